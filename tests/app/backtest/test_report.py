import copy
import csv
import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from app.backtest import backtest, make_scenario
from app.backtest.sample import write_sample
from app.cli import main
from app.documents import read_document
from app.series import read_series

EXAMPLES = Path(__file__).parents[3] / "examples"
SITE = EXAMPLES / "backtest-site.yaml"
approx = pytest.approx


@pytest.fixture
def series(tmp_path):
    write_sample(tmp_path / "series.csv", days=4)
    return tmp_path / "series.csv"


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main(["backtest", *map(str, arguments)])
        output = capsys.readouterr()
        assert ended.value.code == status, output.err
        return output.err if status else output.out

    return run


def scenario_of(series, step_minutes=15, **changes):
    return make_scenario(read_document(SITE) | changes, read_series([series]), step_minutes)


def test_changing_the_future_changes_no_earlier_decision(series):
    true, other = scenario_of(series), scenario_of(series)
    # The sample starts at local midnight. At 12:45 on the second day, the third is still unknown.
    last_step, third_day = 96 + 51, 192
    for values in other.readings.values():
        values[last_step + 1 :] *= 0.3
    for values in other.terms.values():
        values[third_day:] = values[third_day:][::-1] + 0.5
    before, after = (backtest(each).powers_kw["battery"] for each in (true, other))
    assert np.abs(before[: last_step + 1]).sum() > 100
    assert before[: last_step + 1].tolist() == after[: last_step + 1].tolist()
    assert before[last_step + 1 : third_day].tolist() != after[last_step + 1 : third_day].tolist()


def test_the_cost_is_the_bill_of_the_steps_that_it_writes(run, series, tmp_path):
    report = json.loads(run(SITE, "--series", series, "--json", "--out", tmp_path / "steps.csv"))
    with series.open() as given, (tmp_path / "steps.csv").open() as written:
        rows = list(zip(csv.DictReader(given), csv.DictReader(written), strict=True))
    cost_eur = 0.0
    for row, step in rows:
        grid_kw, price = float(step["grid_kw"]), float(row["day_ahead_eur_mwh"]) / 1000
        cost_eur += grid_kw / 4 * (price + 0.0426 if grid_kw > 0 else price - 0.01)
        cost_eur += 0.02 / 4 * max(-float(step["asset_battery_kw"]), 0)
    assert report["cost_eur"] == approx(cost_eur, abs=1e-3)
    assert report["foresight_eur"] <= report["cost_eur"] < report["uncontrolled_eur"]
    assert (report["breaches"], rows[0][1]["time"]) == (0, "2025-03-31T22:00:00Z")


def test_a_peak_tariff_and_a_contract_limit_are_billed_and_counted(series):
    total = backtest(scenario_of(series, peak_price_per_kw=3, contract_import_kw=30)).report.total
    assert total.uncontrolled.parts_eur["peak"] == approx(3 * total.uncontrolled.peak_kw)
    assert total.uncontrolled.breaches > total.foresight.breaches == 0
    assert total.foresight.cost_eur < total.kwartier.cost_eur


def test_minute_steps_agree_with_quarters_on_a_quarterly_series(tmp_path):
    write_sample(day := tmp_path / "day.csv", days=1)
    minutes, quarters = (backtest(scenario_of(day, each)).report for each in (1, 15))
    assert minutes.uncontrolled_eur == approx(quarters.uncontrolled_eur)
    assert minutes.cost_eur == approx(quarters.cost_eur, abs=1.0)
    assert not any("stands in" in note for note in minutes.notes)


def test_settled_imbalance_prices_are_called_an_upper_bound(series):
    document = copy.deepcopy(read_document(EXAMPLES / "backtest-imbalance.yaml"))
    document["eans"][0] |= dict.fromkeys(("shortage_price", "surplus_price"), "day_ahead_eur_mwh")
    report = backtest(make_scenario(document, read_series([series]), 15)).report
    assert any("upper bound" in note for note in report.notes)


def test_a_sweep_runs_each_value(run, series):
    found = json.loads(
        run(SITE, "--series", series, "--sweep", "battery.capacity_kwh=40,160", "--json")
    )
    small, large = found["runs"]
    assert (small["value"], large["value"]) == (40, 160)
    assert large["cost_eur"] < small["cost_eur"]


def test_the_sample_is_marked_as_synthetic(run):
    assert "synthetic" in run(SITE, "--sample")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sweep", "batery.capacity_kwh=1"], "did you mean 'battery'"),
        (["--sweep", "battery.capacity_kwh=-1"], "asset 'battery': capacity_kwh"),
        (["--sweep", "capacity"], "should look like"),
        (["--tick-minutes", "5"], "choose 15 or 1"),
        (["--sample"], "give either"),
    ],
)
def test_a_bad_option_is_named(run, series, arguments, message):
    assert message in run(SITE, "--series", series, *arguments, status=2)


def test_a_missing_column_is_named_with_its_place(run, series):
    message = run(EXAMPLES / "backtest-imbalance.yaml", "--series", series, status=2)
    assert "EAN 'main': shortage_price" in message


def test_the_reference_year(run, shared):
    report = json.loads(run(SITE, "--series", shared / "data/site-year-2023.csv", "--json"))
    assert (round(report["uncontrolled_eur"], 2), report["breaches"]) == (3148.76, 0)
    # The linear program's bound of -2229.48 charges and discharges at once.
    assert -2229.48 <= report["foresight_eur"] < -2225
    assert (3148.76 - report["cost_eur"]) / (3148.76 + 2229.48) >= 0.965


def test_the_minute_feed_earns_less_than_the_settled_prices_promise(run, shared):
    folder = shared / "data/imbalance"
    arguments = EXAMPLES / "backtest-imbalance.yaml", "--series", folder / "settled_2025-02-27.csv"
    arguments += (
        "--date",
        "2025-02-27",
        "--timezone",
        "Europe/Amsterdam",
        "--tick-minutes",
        1,
        "--json",
    )
    bound = json.loads(run(*arguments))
    honest = json.loads(
        run(*arguments, "--imbalance-feed", folder / "balance_delta_2025-02-27.json")
    )
    assert bound["foresight_eur"] < bound["cost_eur"] < honest["cost_eur"]
    assert not any("upper bound" in note for note in honest["notes"])


def test_an_id_cannot_start_a_formula_in_the_steps(run, series, tmp_path):
    document = read_document(SITE)
    document["eans"][0]["assets"].append({"id": "=1;=2\r@3", "measured_kw": 0})
    (site := tmp_path / "site.json").write_text(json.dumps(document))
    run(site, "--series", series, "--out", tmp_path / "steps.csv")
    assert ",asset_=1%3B=2%0D@3_kw" in (tmp_path / "steps.csv").read_text().splitlines()[0]


def test_each_months_peak_stands_beside_no_control_and_foresight(run, series, tmp_path):
    (site := tmp_path / "site.json").write_text(
        json.dumps(read_document(SITE) | {"peak_price_per_kw": 3})
    )
    [(month, runs)] = json.loads(run(site, "--series", series, "--json"))["months"].items()
    peaks = {name: f"{outcome['peak_kw']:.1f}" for name, outcome in runs.items()}
    assert peaks["uncontrolled"] != peaks["foresight"]
    shown = " ".join(run(site, "--series", series, "--report", tmp_path / "a.html").split())
    assert f"{month} {' '.join(peaks.values())}" in shown.partition("Peak kW")[2]
    page = " ".join(re.sub("<[^>]*>", " ", (tmp_path / "a.html").read_text()).split())
    assert "Apr 25 {uncontrolled} {kwartier} {foresight}".format(**peaks) in page


def test_registers_a_weekly_weighted_peak_and_an_hourly_price_are_billed(tmp_path):
    """From Sunday 23:00 to Monday 01:00, by the minute: 60 kW in for ten, and 30 out for five."""
    start = datetime(2025, 6, 8, 21, tzinfo=UTC)
    rows = [
        (start + timedelta(minutes=at), 60 if at % 15 < 10 else -30, 0.4 * (at % 60 < 15))
        for at in range(120)
    ]
    with (path := tmp_path / "minutes.csv").open("w") as file:
        csv.writer(file).writerows([("time", "load_kw", "price_eur_kwh"), *rows])
    ean = {
        "id": "main",
        "import_price": {"column": "price", "billed_by": "hour"},
        "export_price": 0.04,
    }
    ean |= {
        "scheduled_kwh": 1,
        "scheduled_price": 0.5,
        "assets": [{"id": "load", "measured_kw": "load_kw"}],
    }
    weight = {"default": 1, "weekly": [{"days": ["sun"], "value": 0.5}]}
    terms = {
        "metering": "registers",
        "peak_price_per_kw": 1,
        "peak_period": "week",
        "peak_weight": weight,
    }
    scenario = make_scenario(
        {"eans": [ean], "contract_import_kw": 35, **terms}, read_series([path]), 1
    )
    found = backtest(scenario).report.total.kwartier
    assert scenario.true(scenario.site.eans[0], "import_price", 0) == approx([0.1] * 8)
    assert found.parts_eur["supplier"] == approx(8 * (10 * 0.1 - 2.5 * 0.04 + 0.5))
    assert (found.parts_eur["peak"], found.breaches) == approx((20 + 40, 8))
