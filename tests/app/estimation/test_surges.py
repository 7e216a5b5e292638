import numpy as np
import pytest

from app.twins import Load
from tests.support.scripts import battery, energy_kwh, load, market, minute_of, run_of


def quarter_means_kw(ticks):
    return np.reshape([tick.grid_kw for tick in ticks], (-1, 15)).mean(axis=1)


def test_charging_waits_while_a_surge_could_still_spoil_the_quarter():
    """The first surge teaches it. The battery can make up for only a fifth of one."""
    surges = Load(lambda now: 200 if minute_of(now) in {*range(3, 7), *range(41, 45)} else 40)
    empty = battery(100, capacity_kwh=1000, max_charge_kw=100, max_discharge_kw=30)
    prices = market(0.3, 0.01, 0.01, 0.01, 0.5, minutes=15)
    run = run_of(load(40), empty, ean=prices, own={"load": surges}, contract_import_kw=100)
    ticks = run.ticks(60)
    assert quarter_means_kw(ticks).max() <= 100
    assert energy_kwh(ticks[15:30], "battery") > 8


def test_a_surge_in_the_last_minute_finds_room():
    """The reading comes a minute late, as it does on a site that posts once a minute."""
    run = run_of(
        load(60), battery(0, capacity_kwh=1000), ean=market(0.01, 0.5), contract_import_kw=100
    )
    means_kw = []
    for surge_minute in (5, 14, 14):
        powers_kw = []
        for minute in range(15):
            powers_kw.append(run.tick().grid_kw + 30 * (minute == surge_minute == 14))
            run.plant.devices["load"] = Load(
                lambda _, kw=90 if minute == surge_minute == 5 else 60: kw
            )
        means_kw.append(np.mean(powers_kw))
    assert max(means_kw) <= 100
    assert means_kw[-1] == pytest.approx(100, abs=1)


def test_a_steady_load_leaves_no_room_unused():
    run = run_of(
        load(60), battery(0, capacity_kwh=1000), ean=market(0.01, 0.5), contract_import_kw=100
    )
    assert quarter_means_kw(run.ticks(45)) == pytest.approx([100] * 3, abs=0.3)
