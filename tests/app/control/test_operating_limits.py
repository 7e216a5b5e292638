from itertools import pairwise

import pytest
from pytest import approx  # noqa: PT013

from app.twins import Load
from tests.support.scripts import (
    battery,
    car,
    energy_kwh,
    load,
    market,
    minute_of,
    powers_kw,
    pump,
    run_of,
    stretches,
)

HEATER = {"id": "heater", "min_kw": 0, "max_kw": 10, "optimum_kw": 10, "deviation_cost": 0.2}
HEATER |= {"allowed_kw": [[0, 0], [10, 10]]}


def largest_move_kw(ticks, name):
    return max(abs(later - kw) for kw, later in pairwise([0, *powers_kw(ticks, name)]))


def test_a_minimum_run_outlasts_a_restart():
    run = run_of(HEATER | {"min_run_minutes": 30}, ean=market(0.1, 0.5, minutes=10))
    ticks = run.ticks(10)
    run.loop.restart()
    assert stretches(ticks + run.ticks(30), "heater") == [(0, 30)]


def test_a_switched_load_finishes_its_minimum_run():
    assert stretches(run_of(pump(10, 60, min_run_minutes=30)).ticks(60), "pump") == [(0, 30)]


def test_it_rests_before_it_starts_again():
    run = run_of(HEATER | {"min_rest_minutes": 25}, ean=market(0.1, 0.5, 0.1, minutes=15))
    assert stretches(run.ticks(45), "heater") == [(0, 15), (40, 45)]


@pytest.mark.parametrize(
    ("asset", "wanted_kwh"),
    [(pump(45, 60, min_rest_minutes=30), 22.5), (car(8.25, 60, min_rest_minutes=30), 8.25)],
    ids=["pump", "car"],
)
def test_it_takes_no_rest_that_would_cost_its_deadline(asset, wanted_kwh):
    ticks = run_of(asset, ean=market(0.1, 0.5, 0.1, minutes=15)).ticks(60)
    assert energy_kwh(ticks, asset["id"]) == approx(wanted_kwh, abs=0.002)


def test_a_battery_keeps_its_ramp_even_as_it_fills_and_empties():
    gentle = battery(10, capacity_kwh=30, floor_kwh=5, ramp_kw_per_minute=10)
    run = run_of(gentle, ean=market(0.0, 0.6, 0.2, minutes=45))
    ticks = run.ticks(90)
    assert largest_move_kw(ticks, "battery") <= 10 + 1e-6
    assert 19 < energy_kwh(ticks[:45], "battery") <= 20
    assert -25 <= energy_kwh(ticks[45:], "battery") < -22


@pytest.mark.parametrize("least_kw", [0, 4.14])
def test_a_car_with_a_ramp_starts_early_enough(least_kw):
    gentle = car(11, 120, ramp_kw_per_minute=1, min_charge_kw=least_kw)
    ticks = run_of(gentle, ean=market(0.4, 0.1)).ticks(125)
    assert energy_kwh(ticks, "car") == approx(11, abs=0.002)
    rises_kw = (later - kw for kw, later in pairwise([0, *powers_kw(ticks, "car")]))
    assert max(rises_kw) <= max(1, least_kw) + 1e-6
    assert energy_kwh(ticks[:60], "car") < 4


def test_a_ramp_counts_time_and_not_posts():
    run = run_of(battery(0, ramp_kw_per_minute=10), ean=market(0.0, 0.5))
    answers = [run.loop.post({}, run.now) for _ in range(5)]
    assert [answer.setpoints_kw["battery"] for answer in answers] == [10] * 5


@pytest.mark.parametrize(("price", "ran"), [(0.22, (0, 30)), (0.3, (0, 15))])
def test_it_switches_only_for_a_gain_above_its_threshold(price, ran):
    run = run_of(HEATER | {"switch_threshold": 0.5}, ean=market(0.1, price, minutes=15))
    assert stretches(run.ticks(30), "heater") == [ran]


def test_a_limit_outranks_the_threshold():
    surge = Load(lambda now: 15 if minute_of(now) >= 5 else 0)
    assets = load(0), HEATER | {"switch_threshold": 0.5}
    run = run_of(*assets, ean=market(0.1), own={"load": surge}, max_import_kw=20)
    assert stretches(run.ticks(10), "heater") == [(0, 5)]
