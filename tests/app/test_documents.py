import io
import json
from pathlib import Path

import pytest

from app.documents import read_document
from app.errors import InputError

DOCUMENT = {"id": "café", "limit_kw": 1.5}


def read(tmp_path, content, name="site.yaml"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_document(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("site.yaml", "id: café\r\nlimit_kw: 1.5\r\n"),
        ("site.json", json.dumps(DOCUMENT, ensure_ascii=False)),
        ("site.txt", json.dumps(DOCUMENT, indent="\t")),
        ("site", "{id: café, limit_kw: 1.5}"),
    ],
)
def test_every_marked_encoding_gives_the_same_document(tmp_path, name, text, encoding):
    assert read(tmp_path, text.encode(encoding), name) == DOCUMENT


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("no", "no"),
        ("010", "010"),
        ("1:30", "1:30"),
        ("2023-01-01", "2023-01-01"),
        ("1e3", 1000.0),
        ("-.48", -0.48),
        ("871234567890123456", 871234567890123456),
        ("true", True),
        ("", None),
        ("[0,11]", [0, 11]),
    ],
)
def test_yaml_values_mean_what_they_say(tmp_path, written, value):
    assert read(tmp_path, f"field: {written}") == {"field": value}


def test_a_merged_mapping_may_be_overridden(tmp_path):
    document = read(tmp_path, "a: &car {id: a, max_kw: 11}\nb: {<<: *car, id: b}")
    assert document["b"] == {"id": "b", "max_kw": 11}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.yaml", "a: 1\na: 2", "line 2, column 1: a stands twice"),
        ("a.yaml", "a: {cost: 0,08}", "line 1, column 11: cost = 0,08: .* decimal point"),
        ("a.yaml", "a:\n\t- 1", "broken YAML at line 2, column 1"),
        ("a.yaml", "a: 1\nb: \x07", "broken YAML at line 2"),
        ("a.yaml", "a: !!int x", "does not fit its !!tag"),
        ("a.yaml", "a: 1\n---\nb: 2", "expected a single document"),
        ("a.yaml", "[" * 2000, "nested too deeply"),
        ("a.yaml", "# nothing", "is empty"),
        ("a.yaml", "time,load_kw", "should be a JSON object or a YAML mapping"),
        ("a.yaml", "a: é\n".encode() + "id: café".encode("cp1252"), "line 2 is not UTF-8"),
        ("a.json", b"{\0\0\0}\0\0\0", "not UTF-8 text"),
        ("a.json", '{"a": 1,\n"b"}', "broken JSON at line 2"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_refused_with_its_place_and_cause(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, name)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.yaml: No such file"):
        read_document(tmp_path / "absent.yaml")


def test_a_dash_reads_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"a: 1")))
    assert read_document(Path("-")) == {"a": 1}


def test_a_windows_code_page_is_read(tmp_path):
    (path := tmp_path / "site.yaml").write_bytes("# in €\r\nid: café\r\n".encode("cp1252"))
    assert read_document(path) == {"id": "café"}


def test_aliases_repeat_values_up_to_their_limit(tmp_path, monkeypatch):
    text = "a: &a [1, 2]\nb: &b [*a, *a]\nc: *b"
    monkeypatch.setenv("KWARTIER_MAX_ALIAS_VALUES", "13")
    assert read(tmp_path, text)["c"] == [[1, 2], [1, 2]]
    monkeypatch.setenv("KWARTIER_MAX_ALIAS_VALUES", "12")
    with pytest.raises(InputError, match=r"line 3, column 4: \*b makes aliases repeat 13 values"):
        read(tmp_path, text)


@pytest.mark.parametrize("shape", ["[{}]", "{{<<: [{}]}}"])
def test_aliases_that_multiply_are_refused(tmp_path, shape):
    lines = [f"a{n + 1}: &a{n + 1} " + shape.format(f"*a{n}, " * 10) for n in range(7)]
    with pytest.raises(InputError, match="KWARTIER_MAX_ALIAS_VALUES"):
        read(tmp_path, "\n".join(["a0: &a0 {x: 1}", *lines]))


def test_an_alias_inside_itself_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\*a stands inside the value that it repeats"):
        read(tmp_path, "eans: &a [*a]")
