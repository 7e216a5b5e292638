"""Contracts in closed loop: the ledger against a bill from the true powers, worked out here."""

from datetime import UTC, datetime

import numpy as np
import pytest

from app.simulation import GridMeter, Plant, Run
from app.twins import Load
from tests.support.scripts import START, battery, load, minute_of, run_of

approx = pytest.approx
COUNTERS = {"meter_import_kwh": 0, "meter_export_kwh": 0}


def by_quarter_kwh(powers_kw):
    return np.reshape(powers_kw, (-1, 15)).sum(axis=1) / 60


@pytest.mark.parametrize("counters", [{}, COUNTERS])
@pytest.mark.parametrize("meters", [1, 2])
def test_each_direction_is_billed_by_itself_and_imbalance_on_the_net(meters, counters):
    dice, names = np.random.default_rng(meters), "ab"[:meters]
    loads_kw = {name: dice.uniform(-60, 80, 70) for name in names}
    prices = {
        "import_price": 0.22,
        "export_price": 0.06,
        "shortage_price": 0.1,
        "surplus_price": 0.1,
    }
    eans = [
        {"id": name, "assets": [{"id": name, "measured_kw": 0}], **prices, **counters}
        for name in names
    ]
    terms = {
        "settlement": "quarter",
        "metering": "registers",
        "transport_cost": 0.02,
        "peak_price_per_kw": 3,
    }
    own = {name: Load(lambda now, kw=kw: kw[minute_of(now)]) for name, kw in loads_kw.items()}
    run = Run(Plant({"eans": eans, **terms}, START, own), START)
    run.ticks(70)
    flows_kw = np.array([kw[:60] for kw in loads_kw.values()])
    site_kwh = by_quarter_kwh(flows_kw.sum(axis=0).clip(0))
    supplier_eur = by_quarter_kwh((np.where(flows_kw > 0, 0.32, 0.16) * flows_kw).sum(axis=0))
    assert [each.import_kwh for each in run.loop.closed] == approx(site_kwh)
    assert [each.cost_eur.supplier for each in run.loop.closed] == approx(supplier_eur)
    assert [each.cost_eur.transport for each in run.loop.closed] == approx(0.02 * site_kwh)
    assert sum(each.cost_eur.peak for each in run.loop.closed) == approx(3 * 4 * site_kwh.max())


def test_counters_show_both_directions_between_two_posts(service):
    ean = {"id": "main", "import_price": 0.2, "export_price": 0.05, "assets": [load(8)], **COUNTERS}
    service.put({"metering": "registers", "max_age_seconds": None, "eans": [ean]})
    service.clock.advance(900)
    service.post(eans={"main": {"meter_import_kwh": 5, "meter_export_kwh": 3}})
    service.tick(300)
    [quarter] = service.get("/ledger")["quarters"]
    assert (quarter["import_kwh"], quarter["cost_eur"]["total"]) == approx((5, 0.85))


def test_a_grid_meters_power_is_split_by_direction():
    meter = GridMeter(lambda now: 60 if minute_of(now) % 15 < 5 else -30)
    document = {"metering": "registers", "eans": [{"id": "main", "assets": []}]}
    run = Run(Plant(document, START, meters={"main": meter}), START)
    run.ticks(36)
    assert (run.loop.closed[1].import_kwh, run.loop.closed[1].grid_kw) == approx((5, 0))


@pytest.mark.parametrize(("metering", "exports"), [("net", True), ("registers", False)])
def test_an_overrun_is_undone_by_exporting_only_where_that_works(metering, exports):
    own = {"load": Load(lambda now: 250 if minute_of(now) < 9 else 10)}
    run = run_of(
        load(250), battery(100, wear_cost=0.3), own=own, contract_import_kw=100, metering=metering
    )
    ticks = run.ticks(15)
    assert (min(tick.grid_kw for tick in ticks) < -1) == exports
    assert ticks[-1].answer.status == "over_limit"


def test_a_dry_run_takes_each_directions_energy_so_far(service):
    ean = {"id": "main", "import_price": 0.1, "assets": [load(100), battery(100, wear_cost=0.3)]}
    so_far = {"quarter_elapsed_minutes": 10, "quarter_import_kwh": 20, "quarter_export_kwh": 15}
    terms = {
        "settlement": "quarter",
        "metering": "registers",
        "contract_import_kw": 100,
        "quarter_margin_kwh": 0,
    }
    answer = service.http.post("/v1/solve", json={"eans": [ean], **so_far, **terms}).json()
    assert answer["grid_kw"] == approx(60)


def test_each_week_pays_its_own_peak():
    sunday = datetime(2025, 6, 8, 21, 30, tzinfo=UTC)
    run = run_of(load(40), start=sunday, peak_price_per_kw=1, peak_period="week")
    run.ticks(66)
    assert [each.cost_eur.peak for each in run.loop.closed] == approx([40, 0, 40, 0])


def test_a_quarter_counts_for_the_peak_by_its_weight_and_the_battery_uses_that():
    weight = {"default": 1, "weekly": [{"start": "09:00", "end": "09:30", "value": 0.5}]}
    steady = load(60) | {"forecast_kw": {"default": 60}}
    run = run_of(steady, battery(0), peak_price_per_kw=3, month_peak_kw=60, peak_weight=weight)
    ticks = run.ticks(66)
    assert by_quarter_kwh([tick.grid_kw for tick in ticks[:30]]).max() > 100 / 4
    assert run.loop.closed[-1].month_peak_kw == approx(60)


def test_energy_that_was_bought_ahead_is_paid():
    ean = {
        "import_price": 0,
        "scheduled_kwh": 10,
        "scheduled_price": 0.09,
        "shortage_price": 0.5,
        "surplus_price": 0.5,
    }
    run = run_of(load(48), ean=ean)
    run.ticks(21)
    assert run.loop.closed[0].cost_eur.supplier == approx(10 * 0.09 + 2 * 0.5)
