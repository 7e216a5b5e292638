import math

import pytest
from scipy.optimize import brentq

from solvers.dispatch import ConvexFunction, Site, solve
from tests.support.sites import (
    MixedSites,
    SmoothSites,
    assert_same_optimum,
    flexible,
    load,
    one_meter,
    solved,
)

approx = pytest.approx


def shedding(needed_kw, *assets):
    return one_meter(load("load", needed_kw), *assets, max_import_kw=0)


def polynomial(*coefficients):
    return {"polynomial": list(coefficients)}


@pytest.mark.parametrize(
    ("needed_kw", "expected_kw"),
    [
        (100, (100, 0, 0)),
        (300, (218.75, 0, 81.25)),
        (450, (250, 0, 200)),
        (550, (312.5, 37.5, 200)),
        (700, (400, 100, 200)),
    ],
)
def test_the_first_example_of_the_thesis_takes_turns(needed_kw, expected_kw):
    assets = (
        flexible("1", -500, 0, 0, polynomial(0, 8e-5)),
        flexible("2", -100, 0, 0, 0.05),
        flexible("3", -200, 0, 0, 0.035),
    )
    setpoints_kw = solved(shedding(needed_kw, *assets)).setpoints_kw
    assert [-setpoints_kw[name] for name in "123"] == approx(expected_kw, abs=1e-9)


@pytest.mark.parametrize("price", [0.002, 0.01, 0.02, 0.04])
def test_the_second_example_of_the_thesis_meets_at_one_marginal_cost(price):
    both = {"down": polynomial(16e-3, 1e-3), "up": polynomial(0, 1e-5, 4e-6)}
    assets = (
        flexible("1", -400, 400, 0, polynomial(0, 0, 1e-7)),
        flexible("2", -400, 400, 0, both),
        flexible("3", -400, 400, 0, polynomial(3e-3, 0, 0, 1e-9)),
    )
    expected_kw = (
        math.sqrt(price / 3e-7),
        max(price - 16e-3, 0) / 2e-3,
        (max(price - 3e-3, 0) / 4e-9) ** (1 / 3),
    )
    setpoints_kw = solved(shedding(sum(expected_kw), *assets)).setpoints_kw
    assert [-setpoints_kw[name] for name in "123"] == approx(expected_kw, abs=1e-8)


def test_a_polynomial_needs_to_be_convex_on_its_range_only():
    asset = flexible("a", 0, 3, 0, polynomial(0, 1, -0.1))
    expected_kw = brentq(lambda kw: 2 * kw - 0.3 * kw**2 - 1, 0, 3)
    answer = solved(one_meter(asset, ean={"import_price": -1, "export_price": -1}))
    assert answer.setpoints_kw["a"] == approx(expected_kw)


def with_function(cost, derivative, **more):
    asset = flexible("a", -10, 10, 0, ConvexFunction(cost, derivative), **more)
    site = one_meter(asset, ean={"import_price": 20, "export_price": 20})
    return solve(Site.model_validate(site).compile(), time_budget_seconds=60)


def test_any_convex_function_can_come_from_python():
    solution = with_function(math.exp, math.exp)
    assert (solution.status, solution.power_kw[0]) == ("optimal", approx(-math.log(20), rel=1e-5))
    assert solution.cost.total == approx(19 - 20 * math.log(20), rel=1e-10)
    assert with_function(math.exp, math.exp, allowed_kw=[[-9, -3.5], [-1, 0]]).power_kw[0] == -3.5


@pytest.mark.parametrize(
    ("cost", "derivative", "cause"),
    [(math.sin, math.cos, "is not convex"), (abs, lambda _: math.nan, "gives nan")],
)
def test_a_bad_function_is_refused_by_its_asset(cost, derivative, cause):
    with pytest.raises(ValueError, match=f"asset 'a': its deviation_cost {cause}"):
        with_function(cost, derivative)


@pytest.mark.parametrize(
    ("sites", "seed"),
    [(SmoothSites, seed) for seed in range(100)] + [(MixedSites, seed) for seed in range(40)],
)
def test_agrees_with_tangents_on_highs(sites, seed):
    document = sites(seed, most_assets=3, most_eans=3).site()
    ours = solved(document, time_budget_seconds=60)
    assert ours.gap == 0
    assert_same_optimum(document, ours, solved(document, "reference"), 1e-7)


def test_a_kink_and_a_limit_on_one_straight_interval_keep_their_order():
    straight = {
        "id": "a",
        "import_price": 0.3,
        "max_export_kw": 6,
        "assets": [flexible("s", -10, 4, 4, 0.1)],
    }
    smooth = {
        "id": "b",
        "import_price": 0.2,
        "assets": [flexible("q", -10, 5, 3, polynomial(0.2, 0.05))],
    }
    answer = solved({"transport_cost": 0.1, "eans": [straight, smooth]})
    assert answer.setpoints_kw["q"] == approx(2)
