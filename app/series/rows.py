"""A CSV file, a sheet of a workbook or a JSON list of records, as numbered rows of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple

from python_calamine import CalamineError, CalamineWorkbook

from app.decoding import decode, evident_encoding
from app.errors import InputError, parse_json
from app.series.options import ReadOptions
from app.series.units import UNIT, UNIT_WORD
from solvers.refusal import nearest_name_hint

Row = tuple[str, ...]
ZIP_MARK = b"PK\x03\x04"
WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")
# On a tie the first wins: a comma may also be a decimal mark.
SEPARATORS = "\t;|,"
SAMPLE_ROWS = 300


class Rows(NamedTuple):
    cells: list[Row]
    lines: list[int]
    separator: str | None
    """None where numbers are stored as numbers."""


def read_rows(content: bytes, options: ReadOptions, notes: list[str]) -> Rows:
    """Read a CSV file, a workbook or JSON as rows of text, without the empty ones."""
    if content.startswith(WORKBOOK_MARKS):
        return _numbered(_workbook_rows(content, options.sheet, notes))
    text = _text(content, options.encoding, notes)
    if re.match(r"\s*<[?!\w]", text):
        raise InputError("this is XML or HTML: export it as CSV or xlsx")
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return _numbered(_json_rows(text, options.sheet, notes))
    separator = _separator(text)
    notes.append(f"cells are separated by {separator!r}")
    return _csv_rows(text, separator)


def _text(content: bytes, wanted: str | None, notes: list[str]) -> str:
    encoding = evident_encoding(content) or wanted or "utf-8"
    remedy = "give --encoding, or save it as CSV in UTF-8"
    try:
        return decode(content, encoding, remedy)
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding: {encoding!r} is unknown; try cp1252") from None
    except InputError:
        if wanted or evident_encoding(content):
            raise
    # Digits are the same in every code page, so a wrong guess can spoil only names.
    notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    return decode(content, "cp1252", remedy)


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The one that gives most rows the same width."""
    if declared := re.match(r'"?sep=([^\n"])"?\n', text):
        return declared[1]
    sample = re.sub(r'"[^"\n]*"', "text", text[:100_000])

    def agreement(separator: str) -> float:
        rows = [row for row in islice(_reader(sample, separator), SAMPLE_ROWS) if any(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        share = max(widths.values(), default=0) / max(len(rows), 1)
        # Commas and bars also stand inside cells, as in 1,5 and BZN|NL.
        return share * (0.5 if separator in ",|" else 1) if share > 0.3 else 0

    best = max(SEPARATORS, key=agreement)
    return best if agreement(best) else ","


def _csv_rows(text: str, separator: str) -> Rows:
    rows, reader, line = Rows([], [], separator), _reader(text, separator), 1
    try:
        for row in reader:
            if reader.line_num > line + 2 and "".join(row).count(separator) > 2:
                raise InputError(f"line {line}: a quotation mark is not closed")
            if "".join(row).strip():
                # Tuples of text cost the garbage collector nothing, which keeps time linear.
                rows.cells.append(tuple(row))
                rows.lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}; is a quotation mark not closed?") from None
    return rows


def _numbered(cells: list[Row]) -> Rows:
    lines = [line for line, row in enumerate(cells, 1) if "".join(row).strip()]
    return Rows([cells[line - 1] for line in lines], lines, None)


def _workbook_rows(content: bytes, wanted: str | None, notes: list[str]) -> list[Row]:
    # It loads the settings, which a CSV file need not wait for.
    from app.series.workbook_limits import refuse_if_huge

    if content.startswith(ZIP_MARK):
        refuse_if_huge(content)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        heights = {name: workbook.get_sheet_by_name(name).height for name in workbook.sheet_names}
        sheet = workbook.get_sheet_by_name(_chosen_sheet(heights, wanted, notes))
        return [tuple(map(_as_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    except CalamineError as error:
        raise InputError(f"cannot read it as CSV or xlsx: {error}") from None


def _chosen_sheet(heights: dict[str, int], wanted: str | None, notes: list[str]) -> str:
    if len(heights) > 1 and wanted is not None and wanted not in heights:
        raise InputError(f"no sheet {wanted!r}; {nearest_name_hint(wanted, list(heights))}")
    name = wanted if wanted in heights else max(heights, key=heights.__getitem__)
    if len(heights) > 1:
        notes.append(f"read {name!r} out of {', '.join(map(repr, heights))}; --sheet chooses")
    return name


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime):
        # A workbook keeps time as a fraction of a day, which may fall just short of a second.
        return f"{cell + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return "" if cell is None else str(cell)


def _json_rows(text: str, wanted: str | None, notes: list[str]) -> list[Row]:
    lists: dict[str, list[dict[str, Any]]] = {}
    for name, record in _records(parse_json(text), "records"):
        lists.setdefault(name, []).append(record)
    if not lists:
        raise InputError("this JSON holds no list of records")
    records = lists[_chosen_sheet({name: len(each) for name, each in lists.items()}, wanted, notes)]
    names = tuple(dict.fromkeys(name for record in records for name in record))
    return [names, *(tuple(_as_text(record.get(name)) for name in names) for record in records)]


def _records(value: Any, name: str, listed: bool = False) -> Iterator[tuple[str, dict[str, Any]]]:
    """The innermost objects that stand in lists, each with its list's name."""
    if isinstance(value, list):
        for member in value:
            yield from _records(member, name, listed=True)
    elif isinstance(value, dict):
        inner = [found for key, member in value.items() for found in _records(member, key)]
        if inner:
            beside = _said_of_records(value, listed)
            yield from ((key, record | (beside | record)) for key, record in inner)
        elif listed:
            yield name, dict(_flattened(value))


def _said_of_records(parent: dict[str, Any], listed: bool) -> dict[str, str]:
    """The unit and currency beside a list, and the meter's type if there are several lists."""
    said = {}
    # An object with records of its own speaks only of those.
    own = {key: each for key, each in parent.items() if not any(_records(each, key))}
    for key, text in _flattened(own):
        if isinstance(text, str) and UNIT_WORD.search(key) and UNIT.fullmatch(text):
            said["unit"] = text
        elif isinstance(text, str) and (key == "currency" or (listed and key == "type")):
            said[key] = text
    return said


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}_")
        else:
            yield prefix + key, value
