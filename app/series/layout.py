"""Find the table among the rows: its header and its values, without titles and totals."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from app.errors import InputError
from app.series.headers import column_names, units_in_titles, with_unit
from app.series.numbers import MISSING, is_number
from app.series.rows import SAMPLE_ROWS, Row, Rows
from app.series.stamps import is_stamp
from app.series.table import Integers
from app.series.units import UNIT, name_key
from solvers.refusal import nearest_name_hint

SUMMARY = re.compile(
    r"\W*(grand |sub)?(total\w*|totaal|totaux|sum|summe|som|somme|gesamt\w*|average|mean|"
    r"gemiddeld\w*|mittelwert|min|max|minimum|maximum)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Grid:
    names: list[str]
    columns: list[list[str]]
    lines: Integers
    title_units: Sequence[str] = ()

    def index(self, name: str) -> int | None:
        keys = [name_key(each) for each in self.names]
        return keys.index(name_key(name)) if name_key(name) in keys else None

    def take(self, rows: Integers) -> "Grid":
        kept = rows.tolist()
        columns = [[cells[row] for row in kept] for cells in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def row(self, row: int) -> Row:
        return tuple(cells[row] for cells in self.columns)

    def where(self, column: int, values: Sequence[str]) -> "Grid":
        cells = self.columns[column]
        present = {cell.casefold() for cell in set(cells)}
        for value in values:
            if value.strip().casefold() not in present:
                hint = nearest_name_hint(value, list(dict.fromkeys(cells))[:100])
                raise InputError(
                    f"--where: no row has {value!r} for {self.names[column]!r}; {hint}"
                )
        wanted = {value.strip().casefold() for value in values}
        return self.take(np.flatnonzero([cell.casefold() in wanted for cell in cells]))


def find_grid(rows: Rows, notes: list[str]) -> Grid:
    if len(rows.cells) < 2:
        raise InputError("it needs a row of column names and at least one row of values")
    first, key = _first_values(rows)
    names = column_names(rows.cells[:first])
    if first > 1:
        notes.append(f"the values start at line {rows.lines[first]}")
    kept = _rows_of_values(rows, first, key, notes)
    lines = [rows.lines[row] for row in kept]
    cells = _of_one_width([rows.cells[row] for row in kept], lines, names)
    columns = [list(map(str.strip, map(itemgetter(at), cells))) for at in range(len(cells[0]))]
    used = [at for at, column in enumerate(columns) if names[at] or any(column)]
    return Grid(
        [names[at] or f"column {at + 1}" for at in used],
        [columns[at] for at in used],
        np.array(lines),
        units_in_titles(rows.cells[:first], names),
    )


def _cell(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _first_values(rows: Rows) -> tuple[int, int]:
    """The first row of values, and the column that shows best whether a row has values."""
    sample = rows.cells[:SAMPLE_ROWS]
    later = sample[len(sample) // 2 :]
    stamps = Counter(at for row in later for at, cell in enumerate(row) if is_stamp(cell.strip()))
    values = Counter(at for row in later for at, cell in enumerate(row) if _is_value(cell.strip()))
    timed = bool(stamps) and max(stamps.values()) * 3 >= max(values.values())
    key = (stamps if timed else values).most_common(1)[0][0] if values else 0
    fits = [(is_stamp if timed else is_number)(_cell(row, key)) for row in sample]
    # A title may hold a date too, so go back from the longest run of rows that fit.
    runs = re.finditer("1+", "".join("01"[fit] for fit in fits))
    longest = max(runs, key=lambda run: len(run[0]), default=None)
    first = longest.start() if longest else 1
    for row in reversed(range(first)):
        if _is_header(sample[row], key) and not (row and _is_inside(sample, row, fits)):
            return row + 1, key
    raise InputError(f"line {rows.lines[0]} holds values: add a row of column names above it")


def _is_header(row: Row, key: int) -> bool:
    filled = [cell.strip() for cell in row if cell.strip().casefold() not in MISSING]
    values = sum(map(_is_value, filled))
    if _is_value(_cell(row, key)) or not filled:
        return False
    # A meter's number may name a column, but a broken date or a subtotal is no header.
    return not values or not (re.match(r"\d|$", _cell(row, key)) or SUMMARY.match(filled[0]))


def _is_inside(sample: list[Row], row: int, fits: list[bool]) -> bool:
    """Whether values with a header of their own stand right above this row."""
    same_width = len(sample[row - 1]) == len(sample[row + 1]) if row + 1 < len(sample) else False
    has_values = any(_is_value(cell.strip()) for cell in sample[row]) or len(sample[row]) == 1
    repeats = sample[row] in sample[:row]
    return (
        fits[row - 1] and same_width and (repeats or has_values or all(fits[max(row - 3, 0) : row]))
    )


def with_units_in_headers(grid: Grid) -> Grid:
    """Move a unit that follows a column's numbers, as in `12.5 kWh`, to its header."""
    names, columns = list(grid.names), list(grid.columns)
    for at, cells in enumerate(grid.columns):
        unit = re.sub(r"^[-+\d.,\s]*\d\s*", "", cells[0])
        if unit != cells[0] and UNIT.fullmatch(unit):
            names[at] = with_unit(names[at], unit)
            columns[at] = [cell.removesuffix(unit).strip() for cell in cells]
    return replace(grid, names=names, columns=columns)


def _rows_of_values(rows: Rows, first: int, key: int, notes: list[str]) -> list[int]:
    cells = rows.cells
    timed = any(is_stamp(_cell(row, key)) for row in cells[first : first + SAMPLE_ROWS])
    last = len(cells) - 1
    while timed and last > first and not _cell(cells[last], key)[:1].isdigit():
        if is_stamp(_cell(cells[last], key)):
            break
        last -= 1
    headers = set(cells[:first])
    odd = (row for row in range(first, last + 1) if not cells[row][0][:1].isdigit())
    skipped = {row for row in odd if cells[row] in headers or _is_remark(cells[row], key, timed)}
    skipped.update(range(last + 1, len(cells)))
    if skipped:
        line = rows.lines[min(skipped)]
        notes.append(f"left out {len(skipped)} row(s) of totals or remarks, from line {line}")
    kept = [row for row in range(first, len(cells)) if row not in skipped]
    if not kept:
        raise InputError("it needs a row of column names and at least one row of values")
    return kept


def _is_remark(row: Row, key: int, timed: bool) -> bool:
    if timed and _cell(row, key)[:1].isdigit():
        return False
    if timed and all(cell.strip().casefold() in MISSING for cell in row):
        # Such as a row of units that has only dashes.
        return True
    text = next(cell for cell in row if cell.strip())
    return bool(SUMMARY.match(text) or re.match("#( |$)", text))


def _of_one_width(cells: list[Row], lines: list[int], names: list[str]) -> list[Row]:
    """Only empty cells may be surplus: any other difference could shift the columns."""
    widths = Counter(map(len, cells))
    width = min(widths.most_common(1)[0][0], len(names))
    if set(widths) == {width}:
        return cells
    width = min(max(widths), len(names))
    named = max((at + 1 for at, name in enumerate(names[:width]) if name), default=width)
    for row, line in zip(cells, lines, strict=True):
        if len(row) < named or "".join(row[named:]).strip():
            raise InputError(
                f"line {line}: {len(row)} cells under {named} column names; is the row cut short, "
                "or does a number hold the separator without quotation marks?"
            )
    return [row[:named] for row in cells]
