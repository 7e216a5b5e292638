import pytest

from solvers.dispatch import Site, solve
from tests.support.sites import (
    AwkwardSites,
    RandomSites,
    assert_same_optimum,
    flexible,
    load,
    one_meter,
    solved,
)

approx = pytest.approx


def quarter(minutes, so_far_kwh, *assets, ean=None, **site):
    ean = {"quarter_kwh": so_far_kwh, **(ean or {})}
    return one_meter(
        *assets, ean=ean, settlement="quarter", quarter_elapsed_minutes=minutes, **site
    )


def test_ten_minutes_above_the_peak_leave_less_for_the_last_five():
    site = quarter(10, 40, flexible("a", 0, 300, 240, 1), month_peak_kw=200, peak_price_per_kw=3.57)
    assert solved(site).grid_kw == approx(120)


def test_prices_may_use_the_room_under_the_peak():
    assets = load("l", 60), flexible("b", -100, 100, 0, {"up": -0.1, "down": 0.2})
    assert solved(quarter(0, 0, *assets, month_peak_kw=100, peak_price_per_kw=3.57)).grid_kw == 100


def test_earlier_import_is_netted_by_export():
    site = quarter(5, 2, flexible("b", -50, 50, 0, 0.1), ean={"import_price": 0.3})
    assert solved(site).grid_kw == approx(-12)


def test_the_physical_limit_holds_while_the_contract_has_room():
    site = quarter(10, 0, flexible("a", 0, 500, 500, 1), contract_import_kw=100, max_import_kw=250)
    assert solved(site).grid_kw == 250


def test_a_lost_contract_limit_is_told_on_the_quarters_mean():
    answer = solved(quarter(10, 30, load("l", 60), contract_import_kw=100))
    assert [(v.limit, v.limit_kw, v.excess_kw) for v in answer.violations] == [
        ("contract_import_kw", 100, approx(40))
    ]


def test_tax_falls_on_the_import_of_taxed_assets_only():
    assets = flexible("car", 0, 11, 11, 0.05, taxed=True), flexible("b", -9, 9, 9, 0.05)
    assert solved(one_meter(*assets, consumption_tax=0.1)).setpoints_kw == {"car": 0, "b": 9}


@pytest.mark.parametrize(("deviation_cost", "expected_kw"), [(0.1, 34), (0.9, 0)])
def test_in_state_two_the_schedule_wins_unless_deviating_costs_more(deviation_cost, expected_kw):
    contract = {"scheduled_kwh": 10, "shortage_price": 0.6, "surplus_price": -0.4}
    site = quarter(5, 13 / 3, flexible("b", -100, 100, 0, deviation_cost), ean=contract)
    assert solved(site).grid_kw == approx(expected_kw)


def test_a_margin_keeps_the_last_minute_calm():
    def last_minute(error_kwh, **margin):
        on_course_kwh = 98 * 14 / 60
        asset = flexible("a", 0, 200, 200, 1)
        site = quarter(14, on_course_kwh + error_kwh, asset, contract_import_kw=100, **margin)
        return solve(Site.model_validate(site).compile()).grid_kw

    assert last_minute(-0.2) - last_minute(0.2) == approx(24)
    assert [last_minute(kwh, quarter_margin_kwh=0.25) for kwh in (-0.2, 0.2)] == approx([98, 98])


def test_a_missed_margin_is_no_violation():
    assert (
        solved(quarter(0, 0, load("l", 99.9), contract_import_kw=100, quarter_margin_kwh=1)).status
        == "optimal"
    )


def test_on_registers_export_does_not_undo_import():
    site = quarter(
        5, 2, flexible("b", -50, 50, 0, 0.1), ean={"import_price": 0.3}, metering="registers"
    )
    assert solved(site).grid_kw == 0


def test_on_registers_an_overrun_is_told_and_is_not_made_worse():
    assets = load("l", 60), flexible("b", -100, 0, 0, 0.1)
    registers = {"metering": "registers", "quarter_import_kwh": 30, "quarter_export_kwh": 20}
    answer = solved(quarter(10, 10, *assets, contract_import_kw=100, **registers))
    assert (answer.status, answer.grid_kw, answer.violations[0].excess_kw) == (
        "over_limit",
        0,
        approx(20),
    )


def test_a_quarter_that_weighs_half_may_take_twice_the_peak():
    peak = {"month_peak_kw": 100, "peak_price_per_kw": 3.57, "peak_weight": 0.5}
    assert solved(quarter(0, 0, flexible("a", 0, 300, 300, 1), **peak)).grid_kw == approx(200)


@pytest.mark.parametrize("metering", ["net", "registers"])
@pytest.mark.parametrize("seed", range(150))
def test_agrees_with_highs_and_with_the_quarters_bill(seed, metering):
    sites = (AwkwardSites if seed % 3 == 0 else RandomSites)(seed)
    sites.scales_kw = [1]
    document = sites.site() | {
        "settlement": "quarter",
        "quarter_elapsed_minutes": sites.dice.randint(0, 14),
        "contract_import_kw": sites.kw(0, 20),
        "contract_export_kw": sites.kw(0, 20),
        "peak_price_per_kw": sites.price(),
        "month_peak_kw": sites.kw(0, 10),
        "consumption_tax": sites.price(),
    }
    for ean in document["eans"]:
        surplus_price, shortage_price = sorted([sites.price(-3), sites.price(-3)])
        ean |= {"shortage_price": shortage_price, "surplus_price": surplus_price}
        ean |= {"quarter_kwh": sites.kw(-2, 2), "scheduled_kwh": sites.kw(-2, 2)}
        for asset in ean["assets"]:
            asset["taxed"] = sites.chance(0.3)
    document |= {"metering": metering, "peak_weight": sites.dice.choice([1, 1, 0.6, 0])}
    if sites.chance(0.5):
        document |= {"quarter_import_kwh": sites.kw(0, 4), "quarter_export_kwh": sites.kw(0, 4)}
    assert_same_optimum(document, solved(document), solved(document, "reference"), 1e-7)
