"""Every cost shape, by every way in. Each answer can be checked by hand."""

import json
import random

import pytest

from app.cli import main


def asset(name, min_kw, max_kw, optimum_kw, cost, **more):
    bounds = {"min_kw": min_kw, "max_kw": max_kw, "optimum_kw": optimum_kw}
    return {"id": name, **bounds, "deviation_cost": cost, **more}


def site(assets, prices=(), **limits):
    return {**limits, "eans": [{"id": "main", **dict(prices), "assets": assets}]}


DEAR_THEN_CHEAP = [{"kw": 10, "cost": 0.5}, {"kw": 90, "cost": 0.1}]
SHAPES = {
    # Shedding 50 kW costs the kiln 5 + 4, and the pump 10.
    "non-convex pieces": (
        site(
            [asset("kiln", 0, 100, 100, DEAR_THEN_CHEAP), asset("pump", 0, 50, 50, 0.2)],
            max_import_kw=100,
        ),
        {"kiln": 50, "pump": 50},
    ),
    # The van leaves 1 kW. Giving up 4 more costs it 1.6, and gains the car 5 x 0.35.
    "minimum power": (
        site(
            [
                asset(name, 0, 16, 16, cost, allowed_kw=[[0, 0], [5, 16]])
                for name, cost in (("van", 0.4), ("car", 0.35))
            ],
            max_import_kw=17,
        ),
        {"van": 12, "car": 5},
    ),
    # No small move pays, but exporting 90 kW earns 9 and saves 0.5, for 7 of wear.
    "export above import": (
        site(
            [{"id": "load", "measured_kw": 10}, asset("battery", -100, 100, 0, 0.07)],
            {"import_price": 0.05, "export_price": 0.10},
        ),
        {"load": 10, "battery": -100},
    ),
    # The slope 0.008 d meets the price at d = 31.25.
    "polynomial": (
        site([asset("chiller", 0, 100, 80, {"polynomial": [0, 0.004]})], {"import_price": 0.25}),
        {"chiller": 48.75},
    ),
}
every_shape = pytest.mark.parametrize(("document", "expected_kw"), SHAPES.values(), ids=SHAPES)


def subset_sum():
    dice = random.Random(0)
    sizes_kw = [dice.uniform(20, 200) for _ in range(60)]
    machines = [
        asset(f"m{number}", 0, kw, kw, 1, allowed_kw=[[0, 0], [kw, kw]])
        for number, kw in enumerate(sizes_kw)
    ]
    return site(machines, max_import_kw=sum(sizes_kw) / 2, max_age_seconds=None)


@pytest.fixture
def command(tmp_path, capsys):
    def run(document, *flags, status=0):
        (tmp_path / "site.json").write_text(json.dumps(document))
        with pytest.raises(SystemExit) as ended:
            main(["solve", str(tmp_path / "site.json"), *flags])
        assert ended.value.code == status
        out, err = capsys.readouterr()
        return err if status else out

    return run


@every_shape
def test_the_command_the_route_and_the_tick_find_the_optimum(
    command, service, document, expected_kw
):
    answers = [
        json.loads(command(document, "--json")),
        service.http.post("/v1/solve", json=document).json(),
        service.put(document),
    ]
    service.tick()
    service.controller.renewer.long_searches.wait()
    for answer in [*answers, service.get("/setpoints")]:
        assert answer["status"] == "optimal"
        assert answer["setpoints_kw"] == pytest.approx(expected_kw)


@every_shape
def test_greedy_is_within_its_gap_of_the_optimum(command, service, document, expected_kw):
    best = service.put(document)["cost"]["total"]
    answer = service.http.post("/v1/solve?method=greedy", json=document).json()
    assert best - 1e-6 <= answer["cost"]["total"] <= best + answer["gap"] + 1e-6
    assert json.loads(command(document, "--json", "--method", "greedy"))["cost"] == answer["cost"]


@every_shape
def test_a_stale_site_of_any_shape_goes_to_its_fallback_powers(service, document, expected_kw):
    service.put(document)
    answer = service.tick(3600)
    assert (answer["status"], answer["setpoints_kw"]) == ("optimal", answer["fallback_kw"])


def test_the_command_tells_the_gap_when_the_budget_ends(command):
    output = command(subset_sum(), "--time-budget", "0")
    assert "Status: feasible." in output
    assert "could save at most" in output


@pytest.mark.parametrize("seconds", ["-1", "nan"])
def test_a_bad_budget_is_named(command, seconds):
    assert "--time-budget" in command(subset_sum(), "--time-budget", seconds, status=2)


def test_ticks_never_make_a_hard_site_dearer(service):
    document = subset_sum()
    service.put(document)
    service.tick()
    service.controller.renewer.long_searches.wait()
    answers = service.get("/history")["answers"]
    costs = [answer["cost"]["total"] for answer in answers]
    assert max(costs[1:]) <= costs[0] + 1e-6
    assert all(answer["grid_kw"] <= document["max_import_kw"] + 1e-6 for answer in answers)


def test_a_polynomial_that_is_not_convex_is_refused_by_name(service):
    document = site([asset("chiller", 0, 100, 80, {"polynomial": [1, -0.004]})])
    response = service.http.post("/v1/solve", json=document)
    assert response.status_code == 422
    assert all(part in response.json()["detail"] for part in ("'chiller'", "convex"))
