"""The columns of numbers in a grid, each with its unit."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from app.series.layout import Grid
from app.series.numbers import Written
from app.series.options import ReadOptions
from app.series.table import Column
from app.series.units import PRICE_WORD, UNIT, Unit, name_key, parse_unit, split_unit
from app.series.words import is_other_quantity, without_tariff


def read_columns(
    source: str, grid: Grid, times: Collection[int], separator: str | None, options: ReadOptions
) -> list[Column]:
    written = {at: Written.of(cells) for at, cells in enumerate(grid.columns) if at not in times}
    numeric = {at: each.evidence() for at, each in written.items() if each.is_numeric}
    # A workbook's true numbers say nothing about the numbers that it holds as text.
    in_file = sum(numeric.values(), Counter[str]()) if separator else Counter[str]()
    in_cells = _unit_in_cells(grid, [at for at in written if at not in numeric])
    stated = [in_cells] if in_cells else _units_in_titles(grid)
    columns = []
    for at, cells in written.items():
        name = grid.names[at]
        mark = options.decimal or _decimal_mark(numeric.get(at) or in_file)
        fault = _fault(cells, mark, separator, grid, at)
        values = np.full(len(grid.lines), np.nan) if fault else cells.values(mark or "point")
        fitting = [unit for unit in stated if _fits(unit, name, is_only=len(numeric) == 1)]
        unit = _own_unit(name, options) or (fitting[0] if len(fitting) == 1 else None)
        doubt = _choice(source, name, fitting) if not unit and fitting else None
        fault = fault and f"{source}, {fault}"
        columns.append(Column(source, name, unit, values, grid.lines, fault, at in numeric, doubt))
    return columns


def _units_in_titles(grid: Grid) -> list[Unit]:
    return list({unit[:2]: unit for unit in map(parse_unit, grid.title_units)}.values())


def _fits(unit: Unit, name: str, is_only: bool) -> bool:
    """Whether a unit that the file states once is meant for this column."""
    is_price = bool(PRICE_WORD.search(name.lower()))
    if "price" in unit.kind:
        return is_only or is_price
    return not is_price and (is_only or not is_other_quantity(name))


def _choice(source: str, name: str, units: list[Unit]) -> str:
    return (
        f"{source}, column {name!r} names no unit, and the title names "
        f'{" and ".join(unit.written for unit in units)}; give --unit "{name}={units[0].written}", '
        "or the other"
    )


def names_column(given: str, name: str) -> bool:
    return name_key(given) in (name_key(name), split_unit(name)[0])


def given_unit(name: str, options: ReadOptions) -> str | None:
    """What --unit says of a column, or else of the direction of which it is a tariff."""
    names = (name, without_tariff(split_unit(name)[0]))
    units = options.units.items()
    return next(
        (unit for each in names for given, unit in units if names_column(given, each)), None
    )


def _own_unit(name: str, options: ReadOptions) -> Unit | None:
    given = given_unit(name, options)
    return split_unit(name)[1] if given is None else parse_unit(given)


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
