import json
import os
import signal
import threading
import time
from contextlib import ExitStack, closing
from urllib.parse import quote

import pytest

from app.api import examples, plan_examples
from app.errors import InputError
from app.limits import Limits
from app.settings import Settings
from tests.app.conftest import Service

JSON = {"Content-Type": "application/json"}
WRITES = [
    ("POST", "/v1/solve", "KWARTIER_MAX_BODY_BYTES"),
    ("POST", "/v1/plan/battery", "KWARTIER_MAX_BODY_BYTES"),
    ("PUT", "/v1/sites/hq", "KWARTIER_MAX_SITE_BYTES"),
    ("POST", "/v1/sites/hq/state", "KWARTIER_MAX_SITE_BYTES"),
]


@pytest.fixture
def limited(service_settings, manual_clock):
    def start(**limits):
        service = Service(service_settings.model_copy(update=limits), manual_clock)
        state = service.http.app.state
        for part in (state.controller, state.solver, state.document_planner):
            stack.enter_context(closing(part))
        return service

    with ExitStack() as stack:
        yield start


def refusal(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()["detail"]


def prices(count, start="2025-06-01T12:00:00Z"):
    return {"start": start, "values": [0.25] * count, "default": 0.3}


@pytest.mark.parametrize(("method", "path", "variable"), WRITES)
def test_every_body_is_limited_in_size_and_nesting(limited, method, path, variable):
    http = limited(max_body_bytes=100, max_site_bytes=100).http

    def send(content):
        return http.request(method, path, content=content, headers=JSON)

    assert (
        refusal(send(b" " * 101), 413) == f"the body has 101 bytes; the limit is 100 ({variable})"
    )
    assert variable in refusal(send(iter([b" " * 60] * 2)), 413)
    assert "KWARTIER_MAX_NESTING" in refusal(send(b"[" * 50 + b"]" * 50), 422)


@pytest.mark.parametrize(
    ("limit", "detail"),
    [
        ({"max_site_assets": 1}, "EAN 'main': assets: brings the site to 2 assets"),
        ({"max_pieces": 2}, "EAN 'main', asset 'charger': deviation_cost.down: has 3 pieces"),
        ({"max_steps": 19}, "EAN 'main': import_price.values: has 20 entries"),
    ],
)
def test_a_count_passes_at_its_limit_and_is_named_past_it(limited, office, limit, detail):
    ean = office["eans"][0]
    ean["assets"][1]["deviation_cost"] = {"down": [{"kw": 5, "cost": 1}] * 3, "up": 0}
    ean |= {"import_price": prices(20), "circuits": [{"id": "fuse", "assets": ["charger"]}]}
    ((name, most),) = limit.items()
    response = limited(**limit).http.put("/v1/sites/hq", json=office)
    assert refusal(response, 422) == f"{detail}; the limit is {most} (KWARTIER_{name.upper()})"
    assert limited(**{name: most + 1}).put(office)["status"] == "optimal"


@pytest.mark.parametrize("limit", [{"max_steps": 150}, {"max_site_bytes": 1000}])
def test_posts_cannot_grow_a_site_past_a_limit(limited, office, limit):
    service = limited(**limit)
    office["eans"][0]["import_price"] = prices(96)
    service.put(office)
    tomorrow = {"main": {"import_price": prices(96, "2025-06-02T12:00:00Z")}}
    assert next(iter(limit)).upper() in service.refused(eans=tomorrow)


def test_of_a_series_full_of_faults_only_the_first_is_sought(service, office):
    office["eans"][0]["import_price"] = prices(0) | {"values": ["0,25"] * 1000}
    errors = service.http.put("/v1/sites/hq", json=office).json()["errors"]
    assert [error["field"] for error in errors] == ["import_price.values[0]"]


def test_a_site_past_a_lowered_limit_still_takes_readings(limited, office):
    limited().put(office)
    answer = limited(max_site_bytes=100).post(assets={"load": {"measured_kw": 70.25}})
    assert answer["setpoints_kw"]["charger"] == 29.75


def test_the_defaults_take_100_000_assets_and_a_year_of_quarters():
    limits = Limits.for_workers(Settings())
    asset = {"min_kw": -123.456, "max_kw": 123.456, "optimum_kw": 12.345, "deviation_cost": 0.123}
    site = {"eans": [{"assets": [asset | {"id": f"asset{n}"} for n in range(100_000)]}]}
    for document in (site, {"load_kw": [1 / 3] * 35_136}):
        assert len(body := json.dumps(document)) < limits.size_bytes.most / 2
        assert limits.read(body) == document
    with pytest.raises(InputError, match="KWARTIER_MAX_SITE_ASSETS"):
        Limits.for_stored_sites(Settings()).read(json.dumps(site))


@pytest.mark.parametrize(
    ("owner", "path", "document"),
    [
        ("solver", "/v1/solve?method=reference", examples.SITE),
        ("document_planner", "/v1/plan/battery", plan_examples.BATTERY_PROBLEM),
    ],
)
def test_a_full_queue_is_a_429_and_holds_up_nothing_else(limited, office, owner, path, document):
    service, gate = limited(max_queue=0), threading.Event()
    busy = getattr(service.http.app.state, owner)._workers.submit(gate.wait, 60)
    response = service.http.post(path, json=document)
    service.http.post("/v1/solve", json=office).raise_for_status()
    gate.set()
    assert "KWARTIER_MAX_QUEUE" in refusal(response, 429)
    assert response.headers["Retry-After"] == "5"
    busy.result()
    assert service.http.post(path, json=document).status_code == 200


def test_a_large_solve_is_stopped_at_its_deadline(limited):
    service = limited(workers=1, planner_seconds=0.01, time_budget_seconds=0)
    assets = [{"id": f"load{n}", "measured_kw": 1} for n in range(50_000)]
    response = service.http.post("/v1/solve", json={"eans": [{"id": "main", "assets": assets}]})
    assert "stopped after 0.01 seconds (KWARTIER_PLANNER_SECONDS)" in refusal(response, 422)


def test_the_last_plan_serves_while_a_dead_planner_is_replaced(limited, office):
    service = limited(workers=1)
    battery = {"id": "battery", "kind": "battery", "capacity_kwh": 20, "soc_kwh": 0}
    office["eans"][0]["assets"].append(battery | {"max_charge_kw": 9, "max_discharge_kw": 9})
    service.put(office | {"max_age_seconds": None})
    first = service.settle()["planned_at"]
    # Frozen, it looks alive and is given the next plan, but cannot finish that.
    os.kill(pid := service.controller.planners.submit(os.getpid).result(), signal.SIGSTOP)
    try:
        assert service.tick(900)["planned_at"] == first == "2025-06-01T12:00:00Z"
        wait_until_taken(service.controller.planners)
    finally:
        os.kill(pid, signal.SIGKILL)
    answer = service.settle()
    assert (answer["status"], answer["planned_at"]) == ("optimal", first)
    assert service.metric("plan_failures_total") == 1
    service.tick(60)
    assert service.settle()["planned_at"] == "2025-06-01T12:16:00Z"


def wait_until_taken(workers):
    for _ in range(600):
        time.sleep(0.05)
        if workers._idle.empty():
            return time.sleep(0.1)
    pytest.fail("the plan never reached the worker")


def test_a_name_stays_text_in_sql_and_in_metric_labels(service, office):
    name = 'x\'); DROP TABLE sites; --"} 1\\n{a="%s'
    service.put(office)
    service.put(office, quote(name, safe=""))
    assert [site["id"] for site in service.http.get("/v1/sites").json()["sites"]] == ["hq", name]
    assert service.metric("cost_eur_per_hour", site=name, part="supplier") == 25
