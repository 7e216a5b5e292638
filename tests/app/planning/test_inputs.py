import pytest
from pytest import approx  # noqa: PT013

from app.simulation import GridMeter
from app.state.overrides import Overrides, Pin
from app.twins import Pv
from tests.support.faulty_sites import at
from tests.support.field import PV, charging, field_run, grid_kw, steps, storage
from tests.support.scripts import energy_kwh, series

HOLDS = {
    "pause": lambda name: Overrides(paused_until=at(30)),
    "pin": lambda name: Overrides(pins={name: Pin(power_kw=0, until=at(30))}),
}


def test_a_battery_keeps_room_for_what_a_hybrid_inverter_would_clip():
    pv = PV | {"forecast_kw": series(50, 100, minutes=45) | {"default": 0}}
    inverter = {"id": "inverter", "max_export_kw": 60, "assets": ["pv", "battery"]}
    own, sell = (
        {"pv": Pv(steps(50, (45, 100)))},
        series(0.07, 0.08, 0.25, minutes=45) | {"default": 0.08},
    )
    run = field_run(pv, storage(65)[0], own=own, buy=0.35, sell=sell, circuits=[inverter])
    ticks = run.ticks(90)
    assert min(grid_kw(ticks)) >= -60.01
    assert energy_kwh(ticks, "pv") == approx(-0.75 * 150, abs=1)


@pytest.mark.parametrize("hold", HOLDS)
def test_a_plan_does_not_count_on_the_time_that_a_car_is_held(hold):
    document, twin, visit = charging(11, 75)
    run = field_run(document, own={"car": twin})
    run.loop.stored.state.overrides = HOLDS[hold]("car")
    ticks = run.ticks(75)
    assert ticks[2].answer.shortfall_kwh == approx({"car": 2.75}, abs=0.1)
    assert visit.soc_kwh == approx(8.25, abs=0.1)


def test_a_battery_does_not_save_itself_for_a_car_that_is_pinned():
    (battery, _), (car, twin, _) = storage(10), charging(11, 60)
    buy = series(0.5, 0.3, minutes=15) | {"default": 0.1}
    run = field_run(battery, car, own={"car": twin}, buy=buy, sell=buy, max_import_kw=1)
    run.loop.stored.state.overrides = Overrides(pins={"car": Pin(power_kw=0, until=at(60))})
    assert energy_kwh(run.ticks(15), "battery") == approx(-9.5, abs=0.5)


def test_a_battery_fills_for_an_unmetered_load_before_a_limit_drops():
    limit = series(150, 150, 150, 20, 20, minutes=15) | {"default": 150}
    ticks = field_run(storage(0)[0], meter=GridMeter(steps(55)), max_import_kw=limit).ticks(75)
    assert max(grid_kw(ticks[45:])) <= 20.5
