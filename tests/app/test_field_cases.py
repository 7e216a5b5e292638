"""Closed-loop scripts from beside the checkout, which drive a site through the HTTP routes."""

import runpy
import warnings

import pytest

CASES = [
    "battery_cold",
    "battery_soc_steps",
    "bms_stops",
    "car_refuses",
    "grid_meter_lags",
    "hybrid_clipping",
    "pv_estimate_low",
    "pv_negative_at_night",
    "pv_silent",
    "pv_sleeps",
    "registers_apart",
    "restriction_ahead",
    "van_each_morning",
]


@pytest.mark.parametrize("name", CASES)
def test_a_field_case_passes(shared, monkeypatch, capsys, name):
    monkeypatch.syspath_prepend(folder := shared / "cases/field")
    # The scripts silence all warnings, which must not outlast them.
    with warnings.catch_warnings(), pytest.raises(SystemExit) as ending:
        runpy.run_path(str(folder / f"{name}.py"))
    assert ending.value.code == 0, capsys.readouterr().out
