import json
from pathlib import Path

import pytest

from app.documents import read_document
from app.site import ManagedSite


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_writes_a_valid_site_and_says_what_comes_next(kwartier):
    result = kwartier("init")
    site = ManagedSite.model_validate(read_document(Path("site.yaml")))
    assert [asset.id for asset in site.assets] == ["pv", "battery"]
    assert result.status == 0
    assert "kwartier send site.yaml" in result.out


def test_the_first_line_names_the_schema_beside_it(kwartier):
    file = Path("my sites/hq.yml")
    file.parent.mkdir()
    assert "kwartier send 'my sites/hq.yml'" in kwartier("init", file).out
    name = file.read_text().splitlines()[0].removeprefix("# yaml-language-server: $schema=")
    assert json.loads(file.with_name(name).read_text()) == json.loads(kwartier("schema").out)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mine.yaml", "mine.yaml exists already"),
        ("site.json", "end its name in .yaml"),
        (".", "end its name in .yaml"),
        ("absent/site.yaml", "No such file or directory"),
    ],
)
def test_a_refusal_writes_nothing(kwartier, name, cause):
    Path("mine.yaml").write_text("mine")
    result = kwartier("init", name)
    assert result.status == 2
    assert cause in result.err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"mine.yaml": "mine"}
