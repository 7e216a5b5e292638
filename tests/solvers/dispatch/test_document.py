import pytest

from solvers.dispatch import Site
from tests.support.sites import flexible, load, one_meter


def with_circuits(*members):
    circuits = [{"id": f"c{index}", "assets": list(each)} for index, each in enumerate(members)]
    return one_meter(*(load(name, 1) for name in "abc"), ean={"circuits": circuits})


REFUSED = {
    "min_kw 5 is above max_kw 1": one_meter(flexible("a", 5, 1)),
    "max_kw is missing": one_meter({"id": "a", "min_kw": 0}),
    "give measured_kw": one_meter({"id": "a"}),
    "not controllable": one_meter(load("a", 1) | {"optimum_kw": 3}),
    "finite number": one_meter(load("a", float("nan"))),
    "valid number": one_meter(load("a", True)),
    "if it is in watts, send 50": one_meter(flexible("a", 0, 100, measured_kw=50000)),
    "a limit has no sign": one_meter(max_export_kw=-300),
    "'a' stands twice": one_meter(load("a", 1), load("a", 2)),
    "give either it or them": one_meter(ean={"supplier_cost": 0.1, "import_price": 0.2}),
    "no power between": one_meter(flexible("a", 0, 3, allowed_kw=[[4, 11]])),
    "of asset 'a' is not convex at 9 kW": one_meter(
        flexible("a", 0, 9, 0, {"polynomial": [0, 1, -0.1]})
    ),
    "no asset of this EAN": with_circuits("ax"),
    "share some assets but not all": with_circuits("ab", "bc"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_document_is_refused_with_its_cause(message):
    with pytest.raises(ValueError, match=message):
        Site.model_validate(REFUSED[message])


def test_an_ean_code_keeps_its_digits():
    site = Site.model_validate(one_meter(ean={"id": 871687120000000001}))
    assert site.eans[0].id == "871687120000000001"
