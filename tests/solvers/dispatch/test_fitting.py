import pytest

from solvers.dispatch import Site, solve
from tests.support.checker import check
from tests.support.sites import (
    RandomSites,
    assert_same_optimum,
    flexible,
    load,
    one_meter,
    pieces,
    shuffled,
    solved,
)

approx = pytest.approx


def pv(available_kw, cost=0.0):
    return flexible("pv", -available_kw, 0, -available_kw, cost)


def test_curtailing_pays_only_when_it_is_cheaper_than_the_supplier():
    def site(cost):
        return one_meter(load("factory", 250), pv(500, cost), ean={"supplier_cost": 0.05})

    assert solved(site(0.08)).setpoints_kw["pv"] == -500
    answer = solved(site(0.03))
    assert answer.setpoints_kw["pv"] == -250
    assert (answer.cost.total, answer.cost.unoptimized) == approx((7.5, 12.5))


def test_an_unreachable_limit_gives_the_closest_setpoints():
    answer = solved(one_meter(load("l", 130), flexible("b", -20, 20, 0, 9), max_import_kw=100))
    assert (answer.status, answer.setpoints_kw["b"]) == ("over_limit", -20)
    assert [(v.limit, v.scope, v.excess_kw) for v in answer.violations] == [
        ("max_import_kw", "site", 10)
    ]


def test_a_charger_never_discharges_to_mend_a_breach():
    answer = solved(one_meter(load("l", 130), flexible("car", 0, 11, 11, 0.4), max_import_kw=100))
    assert answer.setpoints_kw["car"] == 0


def test_the_battery_fills_before_pv_is_curtailed():
    site = one_meter(pv(250, 0.1), flexible("battery", -100, 100, 0, 0.01), max_export_kw=100)
    assert solved(site).setpoints_kw == {"pv": -200, "battery": 100}


@pytest.mark.parametrize(("import_price", "pv_kw"), [(0.08, -30), (-0.01, 0)])
def test_pv_follows_the_load_when_export_costs_money(import_price, pv_kw):
    contract = {"import_price": import_price, "export_price": -0.05}
    assert solved(one_meter(load("l", 30), pv(100), ean=contract)).setpoints_kw["pv"] == pv_kw


def test_equal_prices_share_by_length():
    batteries = [flexible(name, -kw, kw, 0, 0.1) for name, kw in (("a", 10), ("b", 10), ("c", 20))]
    answer = solved(one_meter(load("l", 120), *batteries, max_import_kw=100))
    assert answer.setpoints_kw == {"l": 120, "a": -5, "b": -5, "c": -10}


@pytest.mark.parametrize(("needed_kw", "expected_kw"), [(10, (-5, -5)), (50, (-20, -30))])
def test_a_limit_that_is_not_reached_changes_no_share(needed_kw, expected_kw):
    circuits = [{"id": "fuse", "max_export_kw": 20, "assets": ["a"]}]
    batteries = [flexible(name, -100, 100, 0, 0.1) for name in "ab"]
    site = one_meter(load("l", needed_kw), *batteries, ean={"circuits": circuits}, max_import_kw=0)
    setpoints_kw = solved(site).setpoints_kw
    assert (setpoints_kw["a"], setpoints_kw["b"]) == approx(expected_kw)


def test_an_asset_stays_when_leaving_gains_nothing():
    # In floating point 0.1 + 0.2 is more than 0.3.
    site = one_meter(flexible("a", 0, 9, 5, 0.3), ean={"supplier_cost": 0.1}, transport_cost=0.2)
    assert solved(site).setpoints_kw == {"a": 5}
    assert solved(one_meter(flexible("a", -9, 9, 5), flexible("b", -9, 9))).grid_kw == 5


def test_the_cost_counts_from_an_optimum_outside_the_bounds():
    answer = solved(one_meter(flexible("a", 0, 10, 15, pieces((2, 0.1), (1, 0.5)))))
    assert (answer.setpoints_kw["a"], answer.cost.total) == (10, approx(1.7))


def test_a_fuse_is_not_broken_to_help_the_connection():
    circuits = [{"id": "fuse", "max_export_kw": 5, "assets": ["b"]}]
    assets = load("l", 130), flexible("b", -50, 50)
    answer = solved(one_meter(*assets, ean={"circuits": circuits}, max_import_kw=100))
    assert [(v.scope, v.excess_kw) for v in answer.violations] == [("site", 25)]


def test_a_huge_bound_costs_no_precision():
    site = one_meter(load("l", 0.123), flexible("b", -1e12, 1e12, 0, 0.1), max_import_kw=0.1)
    assert solved(site).setpoints_kw["b"] == approx(-0.023, rel=1e-12)


def test_many_tied_assets_under_many_bends_all_move_alike():
    assets = [flexible(f"a{index}", -10, 10, 10, 0.1) for index in range(500)]
    site = one_meter(*assets, ean={"max_import_kw": 4000}, max_import_kw=1000, max_export_kw=10)
    assert list(solved(site).setpoints_kw.values()) == approx([2] * 500)


def test_a_site_without_assets_takes_nothing():
    for method in ("auto", "reference"):
        assert solved(one_meter(max_import_kw=0), method).grid_kw == 0


def test_the_marginal_price_is_that_of_the_asset_that_would_move():
    def price(load_kw):
        assets = load("l", load_kw), flexible("b", -20, 20, 0, 0.5)
        site = one_meter(*assets, max_import_kw=100, transport_cost=0.02)
        return solve(Site.model_validate(site).compile()).marginal_price

    assert [price(90), price(110), price(130)] == [approx(0.02), approx(0.5), None]


@pytest.mark.parametrize("seed", range(400))
def test_agrees_with_the_linear_program(seed):
    document = RandomSites(seed, most_assets=60 if seed % 20 == 0 else 6).site()
    ours, reference = solved(document), solved(document, "reference")
    assert_same_optimum(document, ours, reference)
    assert solved(shuffled(document, seed)).setpoints_kw == ours.setpoints_kw


def test_the_checker_catches_a_wrong_answer():
    document = one_meter(flexible("a", 0, 10, 10, 0.1), max_import_kw=5)
    answer = solved(document)
    with pytest.raises(AssertionError):
        check(document, answer.model_copy(update={"setpoints_kw": {"a": 6.0}, "grid_kw": 6.0}))
