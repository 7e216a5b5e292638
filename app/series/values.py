"""The columns of numbers in a grid, each with its unit."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from app.series.layout import Grid
from app.series.numbers import Written
from app.series.options import ReadOptions
from app.series.table import Column
from app.series.units import PRICE_WORD, UNIT, Unit, name_key, parse_unit, split_unit


def read_columns(
    source: str, grid: Grid, times: Collection[int], separator: str | None, options: ReadOptions
) -> list[Column]:
    written = {at: Written.of(cells) for at, cells in enumerate(grid.columns) if at not in times}
    numeric = {at: each.evidence() for at, each in written.items() if each.is_numeric}
    # A workbook's true numbers say nothing about the numbers that it holds as text.
    in_file = sum(numeric.values(), Counter[str]()) if separator else Counter[str]()
    shared_unit = _unit_in_cells(grid, [at for at in written if at not in numeric])
    columns = []
    for at, cells in written.items():
        name = grid.names[at]
        mark = options.decimal or _decimal_mark(numeric.get(at) or in_file)
        fault = _fault(cells, mark, separator, grid, at)
        values = np.full(len(grid.lines), np.nan) if fault else cells.values(mark or "point")
        applies = len(numeric) == 1 or PRICE_WORD.search(name.lower())
        fits = shared_unit and (
            applies if "price" in shared_unit.kind else not PRICE_WORD.search(name.lower())
        )
        unit = _given_unit(name, options) or split_unit(name)[1] or (shared_unit if fits else None)
        fault = fault and f"{source}, {fault}"
        columns.append(Column(source, name, unit, values, grid.lines, fault, at in numeric))
    return columns


def names_column(given: str, name: str) -> bool:
    return name_key(given) in (name_key(name), split_unit(name)[0])


def _given_unit(name: str, options: ReadOptions) -> Unit | None:
    given = (unit for column, unit in options.units.items() if names_column(column, name))
    return next(map(parse_unit, given), None)


def _unit_in_cells(grid: Grid, texts: list[int]) -> Unit | None:
    """Some publishers repeat the unit in every row, and the currency in another column."""
    constants = [cells.pop() for at in texts if len(cells := set(grid.columns[at])) == 1]
    units = [text for text in constants if UNIT.fullmatch(text)]
    if len(units) != 1:
        return None
    priced = (f"{text}/{units[0]}" for text in constants)
    return split_unit(next(filter(UNIT.fullmatch, priced), units[0]))[1]


def _decimal_mark(evidence: Counter[str]) -> str | None:
    return evidence.most_common(1)[0][0] if evidence else None


def _fault(
    cells: Written, mark: str | None, separator: str | None, grid: Grid, at: int
) -> str | None:
    cause = f"is not a number with a decimal {mark}" if mark else "is not a number"
    row = cells.first_misfit(mark or "point")
    if row is None and mark is None:
        # Where commas separate cells, 1.234 has a decimal point. Elsewhere it may be a thousand.
        row = cells.first_with("," if separator in (",", None) else ",.")
        cause = "may hold a decimal mark or a thousands mark; give --decimal point or comma"
    if row is None:
        return None
    place = f"line {grid.lines[row]}, column {grid.names[at]!r}"
    return f"{place}: {grid.columns[at][row][:40]!r} {cause}"
