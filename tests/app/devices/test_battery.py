from datetime import timedelta

import pytest
from pytest import approx  # noqa: PT013

from app.twins import Load, Pv
from tests.support.scripts import START, battery, load, market, minute_of, powers_kw, run_of


def soc_kwh(run):
    return run.plant.devices["battery"].soc_kwh


def test_under_its_floor_it_recovers_and_says_so():
    run = run_of(load(20), battery(14, floor_kwh=15), ean=market(0.6, 0.1))
    ticks = run.ticks(20)
    assert [notice.kind for notice in ticks[0].answer.notices] == ["below_floor"]
    assert min(powers_kw(ticks, "battery")) >= 0
    assert soc_kwh(run) == approx(15)
    assert not ticks[-1].answer.notices


def test_under_its_floor_not_even_a_limit_discharges_it():
    tick = run_of(load(120), battery(14, floor_kwh=15), max_import_kw=100).tick()
    assert (tick.powers_kw["battery"], tick.answer.status) == (0, "over_limit")


def test_a_full_battery_rests_at_a_negative_price():
    full = battery(100, charge_efficiency=0.9, discharge_efficiency=0.9)
    run = run_of(full, ean=market(-0.2, 0.1, minutes=15))
    assert powers_kw(run.ticks(15), "battery") == approx([0] * 15)


def test_what_is_left_at_the_horizon_is_not_dumped():
    run = run_of(battery(80, wear_cost=0.01), ean=market(*[0.2] * 34, 0.02))
    run.tick()
    assert run.loop.plan.report().soc_kwh["battery"][-1] >= 80


@pytest.mark.parametrize(("wear_cost", "cycled_kwh"), [(0.04, 0), (0.01, 45)])
def test_it_trades_only_a_spread_that_beats_its_wear(wear_cost, cycled_kwh):
    empty = battery(0, charge_efficiency=0.9, wear_cost=wear_cost)
    ticks = run_of(empty, ean=market(0.09, 0.12, 0.09)).ticks(120)
    assert -sum(powers_kw(ticks[60:], "battery")) / 60 == approx(cycled_kwh)
    assert sum(powers_kw(ticks[:60], "battery")) / 60 == approx(cycled_kwh / 0.9)


@pytest.mark.parametrize("field", ["max_import_kw", "contract_import_kw"])
def test_it_is_filled_before_the_limit_drops(field):
    limit = {"default": 90, "weekly": [{"start": "16:00", "end": "18:00", "value": 20}]}
    empty = battery(0, charge_efficiency=0.9, wear_cost=0.02)
    run = run_of(
        load(60), empty, start=START + timedelta(hours=3), planning="late", **{field: limit}
    )
    grid_kw = [tick.grid_kw for tick in run.ticks(360)]
    means_kw = [sum(grid_kw[minute : minute + 15]) / 15 for minute in range(0, 360, 15)]
    assert max(means_kw[:16]) <= 90 + 1e-6
    assert max(means_kw[16:]) <= 20 + 1e-6


def test_the_reserve_is_not_traded_but_serves_a_limit_and_is_refilled():
    surge = Load(lambda now: 130 if 60 <= minute_of(now) < 90 else 40)
    assets = load(40), battery(50, floor_kwh=10, reserve_kwh=20)
    run = run_of(*assets, ean=market(0.6, 0.5, 0.4, 0.1), own={"load": surge}, max_import_kw=100)
    run.ticks(60)
    assert soc_kwh(run) == approx(30)
    assert max(tick.grid_kw for tick in run.ticks(30)) == approx(100)
    assert soc_kwh(run) == approx(15)
    run.ticks(30)
    assert soc_kwh(run) == approx(30)


def test_two_equal_batteries_share_every_minute():
    twins = battery(50, "a", wear_cost=0.3), battery(50, "b", wear_cost=0.3)
    ticks = run_of(load(110), *twins, max_import_kw=100).ticks(35)
    assert powers_kw(ticks, "a") == approx([-5] * 35)
    assert powers_kw(ticks, "b") == approx([-5] * 35)


@pytest.mark.parametrize("planning", ["late", "never"])
def test_on_its_first_day_it_stores_spare_sun_for_the_load(planning):
    assets = load(20), {"id": "pv", "kind": "pv", "available_kw": 50}, battery(0)
    sun = Pv(lambda now: 50 if minute_of(now) < 60 else 0)
    prices = {"import_price": 0.3, "export_price": 0.05}
    run = run_of(*assets, ean=prices, own={"pv": sun}, planning=planning)
    ticks = run.ticks(120)
    assert sum(abs(sum(t.grid_kw for t in ticks[m : m + 15])) for m in range(0, 120, 15)) / 60 < 1
    assert soc_kwh(run) == approx(10, abs=1)


def test_a_plan_made_at_0916_starts_with_the_14_minutes_left():
    run = run_of(battery(0), ean=market(0.3, 0.01, 0.3, minutes=15), start=START.replace(minute=16))
    ticks = run.ticks(14)
    assert run.loop.plan.report().step_minutes[:2] == [14, 15]
    assert powers_kw(ticks, "battery") == approx([50] * 14)
    assert soc_kwh(run) == approx(run.loop.plan.report().soc_kwh["battery"][0])


def test_without_a_plan_it_keeps_its_charge_for_the_peak():
    lossy = battery(80, charge_efficiency=0.9, wear_cost=0.01)
    run = run_of(load(100), lossy, planning="never", peak_price_per_kw=3, month_peak_kw=90)
    assert run.tick().grid_kw == approx(90, abs=0.3)
