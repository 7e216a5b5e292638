import pytest
from pytest import approx  # noqa: PT013

from app.twins import Load
from tests.support.scripts import (
    after,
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

FUSE = {"circuits": [{"id": "fuse", "max_import_kw": 11, "assets": ["a", "b"]}]}


@pytest.mark.parametrize("planning", ["late", "never"])
def test_a_car_that_cannot_be_full_charges_throughout_and_reports_it(planning):
    ticks = run_of(car(47, 120, soc_kwh=21), planning=planning).ticks(120)
    assert powers_kw(ticks, "car") == approx([11] * 120)
    assert [tick.answer.shortfall_kwh["car"] for tick in ticks] == approx([4] * 120)


def test_a_run_time_that_cannot_be_reached_comes_closest():
    ticks = run_of(pump(50, 30)).ticks(30)
    assert stretches(ticks, "pump") == [(0, 30)]
    assert [tick.answer.shortfall_kwh["pump"] for tick in ticks] == approx([10] * 30)


@pytest.mark.parametrize("planning", ["at_once", "late"])
@pytest.mark.parametrize("least_kw", [0, 4.14])
def test_two_cars_behind_one_fuse_are_both_full_in_time(least_kw, planning):
    cars = (car(11, 120, name, min_charge_kw=least_kw) for name in "ab")
    ticks = run_of(*cars, ean=FUSE | market(0.4, 0.1), planning=planning).ticks(120)
    assert (energy_kwh(ticks, "a"), energy_kwh(ticks, "b")) == approx((11, 11), abs=0.01)
    assert max(tick.grid_kw for tick in ticks) <= 11 + 1e-9


def test_what_a_shared_fuse_withholds_is_reported_from_the_start():
    ticks = run_of(car(11, 60, "a"), car(5, 60, "b"), ean=FUSE).ticks(60)
    assert [sum(tick.answer.shortfall_kwh.values()) for tick in ticks] == approx([5] * 60, abs=0.01)


def test_a_car_charges_in_the_cheapest_hours_and_is_full_in_time():
    lossy = car(14.85, 240, min_charge_kw=4.14, charge_efficiency=0.9)
    ticks = run_of(lossy, ean=market(0.3, 0.1, 0.4, 0.2)).ticks(240)
    by_hour_kwh = [energy_kwh(ticks[minute : minute + 60], "car") for minute in range(0, 240, 60)]
    assert by_hour_kwh == approx([0, 11, 0, 5.5], abs=0.002)
    assert not any(tick.answer.shortfall_kwh for tick in ticks)


def test_a_car_catches_up_after_a_load_took_its_room():
    surge = Load(lambda now: 20 if 5 <= minute_of(now) < 25 else 0)
    run = run_of(load(0), car(11, 120), ean=market(0.1, 0.3), own={"load": surge}, max_import_kw=20)
    ticks = run.ticks(120)
    assert max(tick.grid_kw for tick in ticks) <= 20 + 1e-9
    assert energy_kwh(ticks, "car") == approx(11, abs=0.002)


def test_a_car_draws_on_a_reserve_that_the_plan_would_not_touch():
    assets = load(20), battery(30, reserve_kwh=30), car(11, 60)
    ticks = run_of(*assets, max_import_kw=20).ticks(60)
    assert energy_kwh(ticks, "car") == approx(11, abs=0.002)


def test_a_charger_that_cannot_read_the_car_counts_its_energy():
    run = run_of(car(5.5, 60))
    charger = run.plant.devices["car"]
    charger.visits[0].target_kwh = 60
    charger.reading = lambda _: {"measured_kw": charger.last_kw}
    ticks = run.ticks(20)
    run.loop.restart()
    assert energy_kwh(ticks + run.ticks(40), "car") == approx(5.5)


def test_a_switched_load_runs_in_the_cheapest_time():
    ticks = run_of(pump(40, 120), ean=market(0.3, 0.1, 0.4, 0.2, minutes=30)).ticks(130)
    assert stretches(ticks, "pump") == [(30, 60), (90, 100)]


def test_a_new_deadline_starts_a_new_count():
    run = run_of(pump(10, 30))
    first = run.ticks(30)
    run.loop.post({"assets": {"pump": {"deadline": after(60)}}}, run.now)
    assert (energy_kwh(first, "pump"), energy_kwh(run.ticks(30), "pump")) == approx((5, 5))
