from datetime import timedelta

import pytest
from pytest import approx  # noqa: PT013

from app.simulation.faults import CoarseCharge, InPercent, Misread, Noisy, Omits, RepeatedCharge
from app.twins import Pv
from tests.support.field import PV, charging, field_run, reversals, steps, storage, told
from tests.support.scripts import load, powers_kw, stretches

SENSORS = {
    "whole per cents": lambda twin: CoarseCharge(twin, 1.0),
    "rounded down": lambda twin: Misread(twin, "soc_kwh", lambda kwh: kwh // 1),
    "steps of 5 %": lambda twin: CoarseCharge(twin, 5.0),
    "repeated": lambda twin: RepeatedCharge(twin, timedelta(minutes=15)),
    "coarse and repeated": lambda twin: RepeatedCharge(
        CoarseCharge(twin, 1.0), timedelta(minutes=10)
    ),
    "frozen": RepeatedCharge,
    "noisy": lambda twin: Noisy(twin, "soc_kwh", 0.3),
}
EACH_SENSOR = pytest.mark.parametrize("sensor", SENSORS)


@EACH_SENSOR
def test_a_battery_comes_to_rest_at_its_floor(sensor):
    document, twin = storage(30, floor_kwh=20.4)
    own = {"battery": InPercent(SENSORS[sensor](twin), 100)}
    ticks = field_run(load(30), document, own=own, buy=0.35, sell=0.02).ticks(50)
    assert reversals(powers_kw(ticks, "battery")) <= 1
    assert powers_kw(ticks[-15:], "battery") == approx([0] * 15, abs=0.5)
    assert twin.soc_kwh == approx(20.4, abs=1)


@EACH_SENSOR
def test_a_battery_comes_to_rest_at_its_top(sensor):
    document, twin = storage(90)
    own = {"battery": SENSORS[sensor](twin), "pv": Pv(steps(50))}
    ticks = field_run(load(10), PV, document, own=own, sell=-0.1).ticks(40)
    assert reversals(powers_kw(ticks, "battery")) == 0
    assert [tick.grid_kw for tick in ticks[-15:]] == approx([0] * 15, abs=0.5)
    assert twin.soc_kwh > 99


@EACH_SENSOR
@pytest.mark.parametrize("omitted", [[], ["measured_kw"]])
def test_a_car_stops_at_its_target(sensor, omitted):
    document, twin, visit = charging(38.5, 65, soc_kwh=30, capacity_kwh=100)
    own = {"car": InPercent(SENSORS[sensor](Omits(twin, omitted)), 100)}
    ticks = field_run(document, own=own).ticks(65)
    assert visit.soc_kwh == approx(38.5, abs=0.7)
    assert len(stretches(ticks, "car")) <= 2
    assert not any(tick.answer.shortfall_kwh for tick in ticks)


def test_a_new_target_does_not_make_a_repeated_charge_new():
    document, twin, visit = charging(36, 90, soc_kwh=30)
    run = field_run(document, own={"car": RepeatedCharge(twin)})
    run.ticks(25)
    run.loop.post({"assets": {"car": {"target_kwh": 40}}}, run.now)
    run.ticks(65)
    assert visit.soc_kwh == approx(40, abs=0.3)


def test_a_frozen_charge_is_told():
    document, twin = storage(60)
    ticks = field_run(load(40), document, own={"battery": RepeatedCharge(twin)}, buy=0.35).ticks(15)
    assert "frozen_reading" in told(ticks[-1])
    assert ticks[-1].answer.soc_kwh["battery"] == approx(twin.soc_kwh, abs=1)
