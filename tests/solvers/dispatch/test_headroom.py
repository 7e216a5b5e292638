from math import inf

import pytest

from solvers.dispatch import Site
from solvers.dispatch.headroom import Headroom

POWERS_KW = {"load": 30, "car": 5, "pv": -20}


def headroom(ean=None, **site):
    assets = [{"id": name, "min_kw": -100, "max_kw": 100} for name in POWERS_KW]
    main = {"id": "main", "import_price": 0.2, "export_price": 0.05, "assets": assets}
    return Headroom(Site.model_validate({"eans": [main | (ean or {})]} | site), POWERS_KW)


@pytest.mark.parametrize(
    ("ean", "site", "room_kw"),
    [
        ({}, {}, inf),
        ({}, {"max_import_kw": 40}, 25),
        ({"max_import_kw": 25}, {"max_import_kw": 40}, 10),
        ({"circuits": [{"id": "fuse", "max_import_kw": 11, "assets": ["car"]}]}, {}, 6),
        ({"circuits": [{"id": "fuse", "max_import_kw": 11, "assets": ["load"]}]}, {}, inf),
        ({}, {"max_import_kw": 10}, 0),
        ({}, {"peak_price_per_kw": 3, "month_peak_kw": 18}, 3),
    ],
)
def test_the_nearest_limit_bounds_a_rise(ean, site, room_kw):
    assert headroom(ean, **site).up_kw("car") == pytest.approx(room_kw)


@pytest.mark.parametrize(
    ("ean", "subsidy", "room_kw"),
    [
        ({"max_export_kw": 10}, 0, 25),
        ({"export_price": -0.1}, 0, 15),
        ({"export_price": -0.1}, 0.15, inf),
        ({"import_price": -0.1, "export_price": -0.2}, 0, 0),
    ],
)
def test_giving_ends_at_a_limit_or_where_it_costs_money(ean, subsidy, room_kw):
    assert headroom(ean).down_kw("pv", subsidy) == pytest.approx(room_kw)


def test_the_excess_adds_up_over_the_limits():
    assert headroom({"max_import_kw": 12}, max_import_kw=10).excess_kw() == pytest.approx(8)
