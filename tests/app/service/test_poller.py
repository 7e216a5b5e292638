"""Live prices as a site sees them. The clock starts at 14:00 Dutch time."""

import logging
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import sqlalchemy as sa
import yaml

from app.errors import InputError
from app.settings import Settings
from app.store.tables import prices
from tests.support import feeds

MIDNIGHT = datetime(2025, 5, 31, 22, tzinfo=UTC)
KEY = "s3cret-key"
BATTERY = {"id": "battery", "kind": "battery", "capacity_kwh": 40, "soc_kwh": 20}
BATTERY |= {"max_charge_kw": 10, "max_discharge_kw": 10}


@pytest.fixture
def stand_in():
    server = feeds.StandIn()
    yield server
    server.close()


@pytest.fixture
def service_settings(tmp_path, stand_in):
    urls = {f"{name}_url": f"{stand_in.url}/{name}" for name in ("entsoe", "energyzero", "tennet")}
    keys = {"entsoe_key": KEY, "tennet_key": KEY}
    database_url = f"sqlite:///{tmp_path}/kwartier.db"
    return Settings(database_url=database_url, price_timeout_seconds=0.5, **urls, **keys)


def site(*assets, **market):
    ean = {"id": "main", "market": {"prices": "day_ahead"} | market}
    load = {"id": "load", "measured_kw": 10}
    return {"max_age_seconds": None, "eans": [ean | {"assets": [load, *assets]}]}


def polled(service, after_seconds=0):
    service.tick(after_seconds)
    service.controller.poller.poll()
    return service.tick(0)


def price(answer):
    return pytest.approx(answer["cost"]["total"] / 10)


def kinds(answer):
    return {notice["kind"] for notice in answer["notices"]}


def test_nothing_is_fetched_unless_a_site_asks(service, stand_in, office):
    service.put(office)
    polled(service)
    service.put(site())
    service.put(office)
    polled(service, 600)
    assert stand_in.requests == []


def test_the_documented_contract_adds_its_markup_but_not_to_the_document(service, stand_in):
    page = (Path(__file__).parents[3] / "docs" / "settlement.md").read_text()
    document = yaml.safe_load(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[-1])
    stand_in.answers["entsoe"] = 200, feeds.entsoe(feeds.entsoe_series(MIDNIGHT, 48, {1: 80}))
    service.put(document)
    answer = polled(service)
    assert (answer["cost"]["total"], answer["notices"]) == (pytest.approx(12 * 0.14), [])
    assert service.get() == document
    polled(service, 3600)
    assert (stand_in.count("entsoe"), stand_in.count("energyzero")) == (1, 0)
    with service.controller.store.engine.connect() as connection:
        assert set(connection.scalars(sa.select(prices.c.known_at))) == {
            MIDNIGHT + timedelta(hours=14)
        }


def test_vat_falls_on_the_price_and_the_markup(service, stand_in):
    stand_in.answers["entsoe"] = 200, feeds.entsoe(feeds.entsoe_series(MIDNIGHT, 48, {1: 80}))
    service.put(site(import_markup=0.02, import_vat=0.21))
    assert polled(service)["import_price"] == {"main": pytest.approx(0.121)}


def test_without_any_price_a_marked_one_is_assumed(service):
    service.put(site(assumed_price=0.3))
    answer = polled(service)
    assert price(answer) == 0.3
    assert "no_price" in kinds(answer)
    assert service.metric("prices_old", feed="day_ahead/NL") == 1


@pytest.mark.parametrize(
    ("status", "outcome"),
    [
        (None, "timeout"),
        (200, "unreadable"),
        (401, "unauthorized"),
        (429, "rate_limited"),
        (503, "unavailable"),
    ],
)
def test_the_other_service_steps_in_and_no_key_is_logged(
    service, stand_in, caplog, status, outcome
):
    caplog.set_level(logging.DEBUG)
    stand_in.answers["entsoe"] = status, feeds.entsoe(feeds.entsoe_series(MIDNIGHT, 1, {1: KEY}))
    stand_in.answers["energyzero"] = 200, feeds.energyzero(MIDNIGHT, [0.2] * 48)
    service.put(site())
    assert price(polled(service)) == 0.2
    assert service.metric("price_requests_total", source="entsoe", outcome=outcome) == 1
    assert KEY in stand_in.requests[0][0]
    facts = [str(getattr(record, "facts", "")) for record in caplog.records]
    assert KEY not in caplog.text + "".join(facts) + repr(service.settings)


def test_the_last_good_prices_outlast_an_outage_and_a_restart(service, stand_in):
    stand_in.answers["energyzero"] = 200, feeds.energyzero(MIDNIGHT, [0.2] * 14 + [0.4] + [0.2] * 9)
    service.put(site())
    polled(service)
    stand_in.answers["energyzero"] = 503, ""
    service.restart(86_400)
    answer = polled(service)
    assert price(answer) == 0.4
    assert "old_prices" in kinds(answer)


def test_tomorrows_prices_bring_a_new_plan_within_the_quarter(service, stand_in):
    stand_in.answers["energyzero"] = 200, feeds.energyzero(MIDNIGHT, [0.2] * 24)
    service.put(site(BATTERY))
    polled(service)
    service.settle()
    assert service.get("/plan")["estimated"][40]
    stand_in.answers["energyzero"] = 200, feeds.energyzero(MIDNIGHT, [0.2] * 24 + [0.9] * 24)
    polled(service, 300)
    planned_at = service.settle()["planned_at"]
    plan = service.get("/plan")
    assert (plan["import_price"]["main"][39:41], plan["estimated"][40]) == ([0.2, 0.9], False)
    service.tick()
    assert service.settle()["planned_at"] == planned_at


def test_an_imbalance_spike_is_followed_then_marked_then_dropped(service, stand_in):
    stand_in.answers["energyzero"] = 200, feeds.energyzero(MIDNIGHT, [0.2] * 48)
    stand_in.answers["tennet"] = 200, feeds.tennet(service.clock.now, [100, 900, 300])
    service.put(site(prices="imbalance", import_markup=0.1))
    answers = [polled(service, 180)]
    stand_in.answers["tennet"] = 200, '{"error": "No data found"}'
    answers += [polled(service, 300), polled(service, 600)]
    assert [price(answer) for answer in answers] == [1.0, 1.0, 0.3]
    assert [kinds(answer) for answer in answers] == [{"estimate"}, {"old_prices"}, {"old_prices"}]
    assert stand_in.requests[-1][1]["apikey"] == KEY


@pytest.mark.parametrize(("status", "requests"), [(200, 10), (503, 4), (429, 1), (401, 1)])
def test_replicas_share_the_limit_and_the_backoff(service, stand_in, status, requests):
    stand_in.answers["tennet"] = status, feeds.tennet(service.clock.now, [100])
    service.put(site(prices="imbalance"))
    other = type(service)(service.settings, service.clock)
    other.state.tick()
    for _ in range(40):
        service.controller.poller.poll()
        other.controller.poller.poll()
        service.clock.advance(3)
    other.controller.close()
    assert stand_in.count("tennet") == requests


def test_recorded_answers_reach_a_site(service, stand_in, shared):
    folder = shared / "data" / "feeds"
    stand_in.answers["entsoe"] = 200, (folder / "entsoe_ack_no_data.xml").read_text()
    stand_in.answers["energyzero"] = (
        200,
        (folder / "energyzero_quarter_2025-12-17.json").read_text(),
    )
    stand_in.answers["tennet"] = 422, (folder / "tennet_error_422.json").read_text()
    service.clock.now = datetime(2025, 12, 15, 23, 20, tzinfo=UTC)
    service.put(site(prices="imbalance"))
    assert price(polled(service)) == 0.08307
    assert service.metric("price_requests_total", source="entsoe", outcome="no_data") == 1
    assert service.metric("price_requests_total", source="tennet", outcome="refused") == 1


@pytest.mark.parametrize(
    ("market", "cause"),
    [
        ({"import_vat": 21}, "write 21 % as 0.21"),
        ({"zone": "Holland"}, "EIC"),
        ({"prices": "imbalance", "zone": "BE"}, "NL only"),
    ],
)
def test_a_doubtful_contract_is_refused(service, market, cause):
    assert cause in service.http.put("/v1/sites/hq", json=site(**market)).json()["detail"]


def test_a_market_takes_no_posted_price_and_no_trial(service):
    service.put(site())
    assert "market stands for import_price" in service.refused(eans={"main": {"import_price": 1}})
    assert "stored sites only" in service.http.post("/v1/solve", json=site()).json()["detail"]


def test_a_bad_key_is_not_quoted():
    with pytest.raises(InputError, match="KWARTIER_TENNET_KEY") as caught:
        Settings(tennet_key=f"{KEY}\nmore")
    assert KEY not in str(caught.value)
