import pytest

from app.errors import InputError, parse_json, validate
from solvers.dispatch import Site


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"max_kw": "high"}, "max_kw", "should be a valid number"),
        ({"optimun_kw": 5}, "optimun_kw", "did you mean 'optimum_kw'?"),
        ({"deviation_cost": {"down": [{"kw": 1}]}}, "deviation_cost.down[0].cost", "is required"),
        ({"min_kw": 51}, "", "min_kw 51 is above max_kw 50"),
    ],
)
def test_a_fault_is_placed_by_ids(office, change, field, words):
    office["eans"][0]["assets"][1] |= change
    with pytest.raises(InputError) as caught:
        validate(Site, office)
    [error] = caught.value.errors
    assert (error.place, error.field) == ("EAN 'main', asset 'charger'", field)
    assert words in error.message


@pytest.mark.parametrize(
    ("text", "words"),
    [("{\n,", "line 2, column 1"), ("[" * 100_000, "too deeply"), ("9" * 5000, "too many digits")],
    ids=["syntax", "depth", "digits"],
)
def test_broken_json_says_why(text, words):
    with pytest.raises(InputError, match=words):
        parse_json(text)
