import pytest
from pytest import approx  # noqa: PT013

from app.twins import Battery, Load, Pv
from tests.support.scripts import battery, car, load, market, minute_of, powers_kw, run_of, series

PV = {"id": "pv", "kind": "pv", "available_kw": 100}


def with_a_weak_battery(field):
    ratings = {"capacity_kwh": 400, "max_discharge_kw": 100}
    batteries = (
        battery(300, "weak", wear_cost=0.3, **ratings),
        battery(300, wear_cost=0.5, **ratings),
    )
    limit = {field: series(100) | {"default": 300}}
    return run_of(load(180), *batteries, own={"weak": Battery(400, 50, 8, 300)}, **limit)


def test_80_kw_asked_and_8_delivered_shows_and_is_made_up_for():
    run = with_a_weak_battery("max_import_kw")
    ticks = run.ticks(20)[1:]
    assert [tick.answer.not_following_kw for tick in ticks] == [approx({"weak": 72})] * 19
    assert [tick.grid_kw for tick in ticks] == approx([100] * 19)
    run.plant.devices["weak"].max_discharge_kw = 100
    last = run.ticks(2)[-1]
    assert last.powers_kw == approx({"load": 180, "weak": -80, "battery": 0})
    assert not last.answer.not_following_kw


def test_the_quarter_makes_up_for_the_minute_in_which_it_was_not_known():
    ticks = with_a_weak_battery("contract_import_kw").ticks(15)
    assert 99 < sum(tick.grid_kw for tick in ticks) / 15 <= 100


def test_a_cap_on_pv_lifts():
    demand = Load(lambda now: 30 if minute_of(now) < 5 else 120)
    ticks = run_of(load(30), PV, own={"load": demand}, max_export_kw=0).ticks(10)
    assert powers_kw(ticks, "pv") == approx([-30] * 5 + [-100] * 5)
    assert not any(tick.answer.not_following_kw for tick in ticks)


def test_a_cloud_is_no_fault_of_the_inverter():
    sun = Pv(lambda now: 100 if minute_of(now) % 6 < 3 else 20)
    ticks = run_of(load(110), PV, battery(50), own={"pv": sun}, max_import_kw=60).ticks(12)
    assert not any(tick.answer.not_following_kw for tick in ticks)
    assert max(tick.grid_kw for tick in ticks) <= 60 + 1e-9


@pytest.mark.parametrize("target_kwh", [1.0, 0.92, 30])
def test_a_car_that_is_full_or_gone_is_not_named(target_kwh):
    ticks = run_of(car(target_kwh, 10, min_charge_kw=4.14), ean=market(0.1)).ticks(13)
    assert ticks[0].powers_kw["car"] > 0
    assert not any(tick.answer.not_following_kw for tick in ticks)


def test_a_limit_does_not_count_on_a_battery_that_is_no_longer_asked():
    """It fell short while it was asked to discharge for a price, and is now to stop."""
    weak = Battery(100, 50, 8, 90)
    prices = market(0.6, 0.0, 0.3, minutes=15)
    run = run_of(load(80), battery(90), ean=prices, own={"battery": weak}, max_import_kw=90)
    assert max(tick.grid_kw for tick in run.ticks(20)) <= 90 + 1e-9
