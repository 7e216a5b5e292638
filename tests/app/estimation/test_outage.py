from datetime import timedelta

import pytest

from app import twins
from app.control.fallback import fall_back
from app.simulation.grid_meter import GridMeter
from app.state.overrides import Overrides
from tests.support.field import field_run, steps
from tests.support.scripts import START, after, battery, load, pump, series


def restricted(value, start_hours=1, end_hours=3):
    period = {"start": after(60 * start_hours), "end": after(60 * end_hours)}
    return {"default": 500, "overrides": [period | {"value": value}]}


def oven(name="oven", **fields):
    return {"id": name, "min_kw": 0, "max_kw": 400, "fallback_kw": 300} | fields


def fallbacks(*assets, **site):
    return field_run(*assets, **site).tick().answer.fallback_kw


def outage_kw(run, hours=12):
    """The site's true power in each minute, when its first answer is its last."""
    fallback_kw = run.tick().answer.fallback_kw
    times = (run.now + timedelta(minutes=minute) for minute in range(60 * hours - 1))
    return [sum(run.plant.run(fallback_kw, time).values()) for time in times]


@pytest.mark.parametrize(
    ("limit", "expected_kw"),
    [
        (50, 300),
        (restricted(80, -1, 1), 50),
        (restricted(80, 11.9, 11.92), 50),
        (restricted(80, 12.1, 13), 300),
        (restricted(80, -2, -1), 300),
        (restricted(10), 0),
        ({"default": 500, "weekly": [{"start": "16:07", "end": "16:09", "value": 80}]}, 50),
        ({"default": 500, "weekly": [{"days": ["tue"], "value": 80}]}, 300),
        (series(500, 500, 80, 500, minutes=7), 50),
    ],
)
@pytest.mark.parametrize("field", ["max_import_kw", "contract_import_kw"])
def test_a_fallback_leaves_room_for_a_restriction_within_12_hours(field, limit, expected_kw):
    found = fallbacks(oven(), load(30), settlement="quarter", **{field: limit})
    assert found == {"oven": expected_kw, "load": 30}


def test_an_eans_restriction_cuts_only_its_own_assets(service):
    limit = {"default": 500, "weekly": [{"value": 80}]}
    eans = [
        {"id": "a", "max_import_kw": limit, "assets": [oven()]},
        {"id": "b", "assets": [oven("kiln")]},
    ]
    assert service.put({"eans": eans})["fallback_kw"] == {"oven": 80, "kiln": 300}


def test_assets_share_the_cut_within_their_allowed_powers():
    limit = {"max_import_kw": restricted(100)}
    assert fallbacks(oven(), oven("b", fallback_kw=100), **limit) == {"oven": 75, "b": 25}
    assert fallbacks(oven(min_kw=120), **limit) == {"oven": 120}
    assert fallbacks(oven(allowed_kw=[[0, 20], [150, 400]]), **limit) == {"oven": 20}
    pumps = [pump(600, 900, id=name, fallback_kw=30) for name in "abcd"]
    assert fallbacks(*pumps, **limit) == {"a": 30, "b": 30, "c": 30, "d": 0}


def test_a_cut_does_not_break_a_fixed_limit_the_other_way():
    engine = {"id": "engine", "min_kw": -300, "max_kw": 0, "fallback_kw": -300}
    found = fallbacks(oven(), engine, max_import_kw=restricted(50), max_export_kw=20)
    assert found == {"oven": 50, "engine": -20}


def test_an_outage_keeps_an_import_restriction_after_the_battery_runs_empty():
    meter = GridMeter(unmetered_kw=lambda _: 30.0)
    run = field_run(oven(), battery(20, fallback_kw=-50), meter=meter, max_import_kw=restricted(80))
    run.ticks(5)
    assert max(outage_kw(run, 3)) == pytest.approx(80, abs=0.01)


def test_an_outage_from_before_sunrise_keeps_an_export_restriction():
    panels = {"kind": "pv", "available_kw": 0}
    capped = panels | {"id": "roof", "rated_kw": 200, "fallback_kw": -150}
    free = panels | {"id": "shed", "rated_kw": 25, "curtailable": False}
    own = {"roof": twins.Pv(steps(0, (0, 200))), "shed": twins.Load(steps(0, (0, -25)))}
    night = START - timedelta(hours=7)
    run = field_run(capped, free, own=own, start=night, max_export_kw=restricted(60))
    assert min(outage_kw(run)) == -60


def test_a_site_that_cannot_be_solved_keeps_its_restriction():
    stored = field_run(oven(), load(30), max_import_kw=restricted(80)).loop.stored
    answer = fall_back(stored, START, timedelta(minutes=1), ValueError("no solver")).answer
    assert answer.setpoints_kw == answer.fallback_kw == {"oven": 50, "load": 30}


def test_a_paused_asset_keeps_a_restriction_too():
    run = field_run(load(30), oven(), max_import_kw=restricted(80, -1, 1))
    run.loop.stored.state.overrides = Overrides(paused_until=START + timedelta(hours=1))
    assert run.tick().grid_kw == 80
