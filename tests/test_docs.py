"""The Python and YAML examples of the site document's page work as they stand."""

import re
from pathlib import Path

import yaml

from app.equipment import ManagedSite
from tests.support.sites import solved

PAGE = (Path(__file__).parents[1] / "docs" / "site-document.md").read_text()


def blocks(language):
    found = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
    assert found
    return found


def test_python_examples_hold_their_own_assertions():
    names = {}
    for code in blocks("python"):
        assert "assert" in code
        exec(code, names)


def test_the_timelines_of_the_settlement_page_are_a_site():
    page = (Path(__file__).parents[1] / "docs" / "settlement.md").read_text()
    (text,) = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert ManagedSite.model_validate(yaml.safe_load(text)).max_import_kw.default == 90


def test_yaml_examples_solve():
    for text in blocks("yaml"):
        assert solved(yaml.safe_load(text)).status == "optimal"
