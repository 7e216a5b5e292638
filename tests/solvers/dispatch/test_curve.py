import numpy as np
import pytest

from solvers.dispatch import Site, cost_curve
from tests.support.checker import size_kw
from tests.support.sites import RandomSites, flexible, load, one_meter, solved


def curve_of(document, ean=None):
    return cost_curve(Site.model_validate(document).compile(), ean)


def test_intervals_come_cheapest_first_and_split_at_the_meter():
    assets = load("l", 10), flexible("a", -20, 0, 0, 0.1), flexible("b", 0, 5, 0, 0.2)
    curve = curve_of(one_meter(*assets, ean={"supplier_cost": 0.5}, transport_cost=9), "main")
    assert curve.power_kw.tolist() == [-10, 0, 10, 15]
    assert curve.cost_eur_per_hour == pytest.approx([7, 1, 5, 8.5])
    assert curve.asset_ids == ["a", "a", "b"]


@pytest.mark.parametrize("seed", range(60))
def test_the_lowest_point_is_the_dispatch(seed):
    document = RandomSites(seed).site()
    curve, answer = curve_of(document), solved(document)
    best = pytest.approx(answer.cost.total, abs=1e-10 * size_kw(document))
    assert curve.cost_eur_per_hour.min() == best
    assert np.interp(answer.grid_kw, curve.power_kw, curve.cost_eur_per_hour) == best


def test_an_unknown_ean_is_named():
    with pytest.raises(ValueError, match="no EAN 'mian': it has main"):
        curve_of(one_meter(), "mian")
