from datetime import UTC, datetime

import numpy as np
import pytest

from app.twins import Load
from tests.support.scripts import START, battery, load, run_of


def peak_kw(run, quarters):
    return (
        np.reshape([tick.grid_kw for tick in run.ticks(15 * quarters)], (-1, 15)).mean(axis=1).max()
    )


def test_one_odd_reading_on_a_new_site_does_not_let_charging_set_a_peak():
    own = {"load": Load(lambda now: 200 if now == START else 50)}
    assert peak_kw(run_of(load(200), battery(0), own=own, peak_price_per_kw=4), 4) < 65


def test_charging_sets_no_peak_in_the_months_last_half_hour():
    late, steady = (
        datetime(2025, 6, 30, 21, 30, tzinfo=UTC),
        load(50) | {"forecast_kw": {"default": 50}},
    )
    assert peak_kw(run_of(steady, battery(0), start=late, peak_price_per_kw=4), 2) < 55


@pytest.mark.parametrize("slow_kw", [0, 10])
def test_a_large_slow_battery_does_not_spoil_the_work_of_a_quick_one(slow_kw):
    forecast = {"default": 50, "weekly": [{"start": "10:00", "end": "11:00", "value": 110}]}
    own = {"load": Load(lambda now: 110 if now.hour == 8 else 50)}
    slow = battery(100, "slow", capacity_kwh=200, max_charge_kw=slow_kw, max_discharge_kw=slow_kw)
    assets = load(50) | {"forecast_kw": forecast}, battery(90), slow
    assert peak_kw(run_of(*assets, own=own, peak_price_per_kw=4), 9) < 68
