import pytest

from tests.support.sites import AwkwardSites, MixedSites, flexible, load, one_meter, pieces, solved


def test_the_cheapest_move_per_kw_goes_first_even_when_that_is_a_trap():
    small = flexible("small", 0, 6, 0, 0.1, allowed_kw=[[0, 0], [6, 6]])
    large = flexible("large", 0, 10, 0, 0.2, allowed_kw=[[0, 0], [10, 10]])
    site = one_meter(load("pv", -10), small, large, ean={"supplier_cost": 1})
    greedy, exact = solved(site, "greedy"), solved(site)
    assert (greedy.status, greedy.cost.total) == ("feasible", pytest.approx(4.6))
    assert (exact.status, exact.cost.total) == ("optimal", pytest.approx(2))


def test_it_says_optimal_when_the_bound_proves_it():
    asset = flexible("a", 0, 100, 100, pieces((10, 0.5), (90, 0.01)))
    answer = solved(one_meter(asset, ean={"supplier_cost": 0.1}), "greedy")
    assert (answer.status, answer.setpoints_kw) == ("optimal", {"a": 0})


@pytest.mark.parametrize("seed", range(120))
def test_the_optimum_lies_within_its_gap(seed):
    document = (MixedSites if seed % 4 == 0 else AwkwardSites)(seed).site()
    greedy, best = (solved(document, each, time_budget_seconds=60) for each in ("greedy", "auto"))
    noise = 1e-7 * (1 + abs(best.cost.total))
    assert greedy.cost.total - greedy.gap - noise <= best.cost.total <= greedy.cost.total + noise
    assert len(greedy.violations) == len(best.violations)
