import pytest
from pytest import approx  # noqa: PT013

from app.simulation import GridMeter
from app.twins import Pv
from tests.support.field import (
    PV,
    charging,
    field_run,
    grid_kw,
    minutes,
    since,
    steps,
    storage,
    told,
)
from tests.support.scripts import load, powers_kw

COUNTERS = 1000.0, 500.0
METERS = pytest.mark.parametrize(
    ("seconds", "delay", "counters"),
    [
        (5, 30, None),
        (10, 10, None),
        (30, 30, None),
        (60, 0, None),
        (15, 20, COUNTERS),
        (60, 0, COUNTERS),
    ],
)


@METERS
def test_a_battery_settles_on_a_step_in_the_load_within_three_minutes(seconds, delay, counters):
    document, _ = storage(90)
    meter = GridMeter(steps(20, (5, 40), (11, 10)), delay, counters)
    run = field_run(document, meter=meter, seconds=seconds, buy=0.35, sell=0.02)
    for count, load_kw in ((11, 40), (6, 10)):
        last = minutes(run, count)[-180 // seconds :]
        assert grid_kw(last) == approx([0] * len(last), abs=1)
        assert last[-1].answer.unmetered_kw == approx({"main": load_kw}, abs=1)


@METERS
def test_a_car_yields_to_an_unmetered_load_within_two_minutes(seconds, delay, counters):
    document, twin, _ = charging(40, 120)
    meter = GridMeter(steps(10, (4, 24)), delay, counters)
    run = field_run(document, own={"car": twin}, meter=meter, seconds=seconds, max_import_kw=30)
    ticks = minutes(run, 10)
    assert max(grid_kw(ticks)) == approx(35)
    assert max(grid_kw(since(ticks, 6))) <= 30.1
    assert min(powers_kw(since(ticks, 7), "car")) > 4


@METERS
def test_pv_is_capped_for_an_export_limit_when_the_load_drops(seconds, delay, counters):
    meter, own = GridMeter(steps(70, (4, 20)), delay, counters), {"pv": Pv(steps(80))}
    ticks = minutes(field_run(PV, own=own, meter=meter, seconds=seconds, max_export_kw=15), 10)
    assert min(grid_kw(since(ticks, 6))) >= -15.5
    assert max(grid_kw(since(ticks, 7))) <= -13


def test_a_load_sensor_that_misses_a_part_leaves_that_as_unmetered():
    document, _ = storage(90, wear_cost=1)
    ticks = field_run(load(60), document, meter=GridMeter(steps(35)), max_import_kw=80).ticks(6)
    assert grid_kw(ticks[2:]) == approx([80] * 4)
    assert ticks[-1].answer.unmetered_kw == approx({"main": 35})


def test_a_breach_that_nothing_can_mend_is_told():
    document, _ = storage(90)
    last = field_run(document, meter=GridMeter(steps(150)), max_import_kw=80).ticks(3)[-1]
    assert (last.grid_kw, last.answer.status) == (approx(100), "over_limit")
    assert "limit_passed" in told(last)


def test_a_lost_meter_is_told_and_nothing_rises():
    document, twin, _ = charging(40, 120)
    meter = GridMeter(steps(24))
    run = field_run(document, own={"car": twin}, meter=meter, max_import_kw=30)
    run.ticks(5)
    meter.reading = dict
    last = run.ticks(5)[-1]
    assert {"stale_meter", "unvouched"} <= told(last)
    assert last.grid_kw <= 30


class WholeCounts(GridMeter):
    step_kwh = 1.0

    def reading(self):
        return {
            name: kwh // self.step_kwh * self.step_kwh for name, kwh in super().reading().items()
        }


@pytest.mark.parametrize(("step_kwh", "seconds"), [(0.01, 10), (0.1, 10), (0.1, 60), (1.0, 60)])
def test_coarse_counters_cause_no_swinging(step_kwh, seconds):
    document, meter = storage(90)[0], WholeCounts(steps(23), 0, COUNTERS)
    meter.step_kwh = step_kwh
    ticks = minutes(field_run(document, meter=meter, seconds=seconds, buy=0.35, sell=0.02), 25)
    # Five minutes of counts, which is the least that is kept, tell the power no better.
    assert max(map(abs, grid_kw(since(ticks, 15)))) < max(step_kwh * 12, 1.5)
