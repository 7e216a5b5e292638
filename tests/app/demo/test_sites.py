from datetime import UTC, datetime

import pytest

from app.demo.account import Account
from app.demo.sites import DEMO_SITES, ORDINARY_PRICES
from app.simulation import GridMeter, Plant, Run
from tests.support.scripts import START, battery, energy_kwh, load, run_of

NOON = datetime(2025, 6, 2, 10, tzinfo=UTC)


@pytest.mark.parametrize("name", DEMO_SITES)
def test_a_demo_site_saves_within_its_limits(name):
    ours, theirs = (Account(DEMO_SITES[name](NOON)) for _ in range(2))
    for tick in Run(ours.plant, NOON, partial=True).ticks(8 * 60):
        assert (tick.answer.status, tick.answer.shortfall_kwh) == ("optimal", {})
        assert tick.answer.refused == []
        ours.enter(tick.powers_kw, tick.time)
        theirs.enter(theirs.plant.run({}, tick.time), tick.time)
    assert (
        ours.cost_eur + ORDINARY_PRICES[name] * (theirs.held_kwh - ours.held_kwh)
        < theirs.cost_eur - 10
    )


def test_an_account_has_energy_peak_and_wear():
    fields = {"peak_price_per_kw": 3, "month_peak_kw": 70}
    account = Account(run_of(load(100), battery(50, wear_cost=0.04), **fields).plant)
    for minute in range(15):
        now = START.replace(minute=minute)
        account.enter(account.plant.run({"battery": -20}, now), now)
    assert account.cost_eur == pytest.approx(20 * 0.2 + 10 * 3 + 5 * 0.04)
    assert account.held_kwh == pytest.approx(45)


def test_an_account_counts_unmetered_load():
    plant = Plant(run_of(load(10)).plant.document, START, meters={"main": GridMeter(lambda _: 50)})
    account = Account(plant)
    account.enter(plant.run({}, START), START)
    assert account.cost_eur == pytest.approx(0.2)


def test_the_workshop_keeps_its_limit_on_the_meter_and_fills_its_van_by_morning():
    plant = DEMO_SITES["workshop"](NOON)
    ticks = Run(plant, NOON, partial=True).ticks(19 * 60)
    is_over = [tick.grid_kw > 55.5 for tick in ticks]
    assert max(tick.grid_kw - tick.powers_kw["battery"] for tick in ticks) > 60
    assert not any(all(is_over[minute : minute + 3]) for minute in range(len(ticks) - 2))
    assert energy_kwh(ticks, "van") == pytest.approx(0.5 * 70, abs=0.7)
