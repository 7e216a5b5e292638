"""Peaks and contract limits in closed loop, on loads whose surges come without warning."""

import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.backtest import backtest, make_scenario, strategies
from app.documents import read_document
from app.series import read_series

# From Monday 21 July, so that August has eleven days to learn from.
START, DAYS = datetime(2025, 7, 20, 22, tzinfo=UTC), 20
COMPANIES = "toolmaker-peak", "toolmaker-fixed", "toolmaker-congested", "office-solar", "steel-peak"


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    """100 kW by day, with a surge of 60 kW for an hour on most days, after the dearest hours."""
    dice, hour = np.random.default_rng(5), np.arange(96) / 4
    price, rows = 0.1 + 0.04 * ((hour >= 7) & (hour < 9)), []
    for day in range(DAYS):
        start = dice.uniform(9, 16)
        surge_kw = 60 * (day % 3 != 2) * ((hour >= start) & (hour < start + 1))
        load_kw = 20 + 80 * ((hour >= 6) & (hour < 18)) + surge_kw + dice.normal(0, 2, 96)
        rows += zip(load_kw, price, strict=True)
    with (path := tmp_path_factory.mktemp("surges") / "surges.csv").open("w") as file:
        lines = ((START + timedelta(minutes=15 * step), *row) for step, row in enumerate(rows))
        csv.writer(file).writerows([("time", "load_kw", "price_eur_kwh"), *lines])
    return read_series([path])


def battery(name, capacity_kwh, power_kw):
    sizes = {"capacity_kwh": capacity_kwh, "max_charge_kw": power_kw, "max_discharge_kw": power_kw}
    return {"id": name, "kind": "battery", "soc_kwh": capacity_kwh, "wear_cost": 0.02, **sizes}


def ean(name, *assets):
    return {"id": name, "assets": list(assets)}


LOAD = {"id": "load", "measured_kw": "load_kw"}
VAN = {
    "id": "van",
    "kind": "car",
    "max_charge_kw": 50,
    "target_kwh": 400,
    "departure": "2025-08-04T12:00:00Z",
}
LAYOUTS = {
    "one battery": [ean("main", LOAD, battery("a", 160, 80))],
    "unlike batteries": [ean("main", LOAD, battery("a", 110, 30), battery("b", 50, 50))],
    "two meters and a car": [
        ean("main", LOAD, battery("a", 80, 40)),
        ean("yard", battery("b", 80, 40), VAN),
    ],
}


def august(series, layout, price_times=4, **site):
    price = {"column": "price", "times": price_times}
    prices = {"import_price": price, "export_price": price}
    document = {
        "settlement": "quarter",
        "eans": [each | prices for each in LAYOUTS[layout]],
        **site,
    }
    return backtest(make_scenario(document, series, 15)).report.months["2025-08"]


@pytest.mark.parametrize("layout", ["one battery", "two meters and a car"])
def test_a_contract_limit_is_kept_and_the_rest_is_traded(series, layout):
    month = august(series, layout, contract_import_kw=110)
    assert month.uncontrolled.breaches > 15
    assert month.kwartier.breaches == 0
    # Foresight knows whether a surge will follow the dear hours at once, and nobody else does.
    assert month.share_of_foresight > 0.2


def test_a_cheap_breach_is_risked_for_a_trade(series):
    month = august(series, "one battery", contract_import_kw=110, breach_cost=0)
    assert month.kwartier.breaches > 10


@pytest.mark.parametrize("layout", ["one battery", "unlike batteries"])
def test_the_months_peak_is_shaved(series, layout):
    month = august(series, layout, price_times=1, peak_price_per_kw=3.5)
    assert month.uncontrolled.peak_kw > 160
    assert month.kwartier.peak_kw < 125
    assert month.share_of_foresight > 0.55


@pytest.mark.parametrize("name", COMPANIES)
def test_changing_a_companys_future_changes_no_earlier_decision(shared, tmp_path, name):
    header, *rows = (shared / "data/companies/year.csv").read_text().splitlines(keepends=True)
    # From Monday 30 January, local midnight. At 12:45 on the third day, the fourth is unknown.
    (days := tmp_path / "days.csv").write_text("".join([header, *rows[29 * 96 : 33 * 96]]))
    document = read_document(shared / f"data/companies/{name}.json")
    true, other = (make_scenario(document, read_series([days]), 15) for _ in range(2))
    known = 2 * 96 + 52
    for values in other.readings.values():
        values[known:] *= 1.3
    for values in other.terms.values():
        values[3 * 96 :] = values[3 * 96 :][::-1] + 0.5
    before, after = (
        strategies.controlled(each, lambda _: None)["battery"] for each in (true, other)
    )
    assert np.abs(before[:known]).sum() > 50
    assert before[:known].tolist() == after[:known].tolist()
    assert before[known:].tolist() != after[known:].tolist()
