"""The docs' Python and YAML work as they stand, and their links lead somewhere."""

import re
from pathlib import Path

import pytest
import yaml

from app.site import ManagedSite
from solvers.portfolio import Portfolio, plan_portfolio
from tests.support.sites import solved

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "site-document.md").read_text()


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


def yaml_of(page):
    [text] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return yaml.safe_load(text)


def test_the_portfolio_and_the_pool_of_their_pages_work():
    assert plan_portfolio(
        Portfolio.model_validate(yaml_of("portfolios.md"))
    ).value == pytest.approx(-2)
    assert ManagedSite.model_validate(yaml_of("tanks.md")).needs_plan


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
        assert not anchor or anchor in slugs, f"{path}#{anchor}"
