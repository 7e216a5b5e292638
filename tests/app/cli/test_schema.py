import json

import pytest
from jsonschema import Draft202012Validator

from app.documents import read_document
from app.example_files import example_path


@pytest.fixture
def validator(kwartier):
    schema = json.loads(kwartier("schema").out)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_every_example_site_is_accepted(validator):
    # A backtest's site names columns in place of numbers, and cannot be stored.
    paths = [
        path
        for path in example_path("").iterdir()
        if path.suffix in (".yaml", ".json")
        and not path.name.startswith(("backtest", "home-assistant", "node-red"))
        and "eans" in path.read_text()
    ]
    assert {"starter.yaml", "site.json", "greenhouse.yaml"} <= {path.name for path in paths}
    assert [path.name for path in paths if not validator.is_valid(read_document(path))] == []


@pytest.mark.parametrize("field", ["max_export_kw", "export_price", "weekly", "wear_cost"])
def test_a_misspelt_field_is_refused(validator, field):
    text = json.dumps(read_document(example_path("starter.yaml")))
    assert not validator.is_valid(json.loads(text.replace(field, field + "s")))
