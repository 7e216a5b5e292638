"""What the rows above the values say: the columns' names, and a unit in a title."""

import re
from collections.abc import Iterable
from itertools import accumulate, pairwise, takewhile

from app.series.numbers import is_number
from app.series.rows import Row
from app.series.units import UNIT, UNIT_WORD, split_unit

OTHER_UNIT = re.compile(
    r"[\[(].*[\])]|\W*|EUR|ct|°C|UTC|CET|V|A|Hz|k?(?i:varh?|va)|(k?Wh?/)?m[23²³]"
)
# SMA puts a row of these between its channels' names and their units.
CHANNEL_KIND = re.compile(r"analog|counter|status|", re.IGNORECASE)
BEFORE_UNIT = re.compile(rf"(({UNIT_WORD.pattern})\W*|\b(in|en) |[\[(] ?)$", re.IGNORECASE)


def column_names(above: list[Row]) -> list[str]:
    """Join a row of units to the names, and higher rows too if names would stand twice."""
    width = len(above[-1])
    rows = [[" ".join(cell.split()) for cell in (*row, *[""] * width)[:width]] for row in above]
    units = [""] * width
    if len(rows) > 1 and _are_units(rows[-1]) and _filled(rows[-2]) >= _least_names(rows[-1]):
        units = rows.pop()
    elif len(rows) > 1 and len(above[-2]) == width and _are_only_units(rows[-2]):
        units = rows.pop(-2)
    names = list(map(with_unit, rows[-1], units))
    if not _twins(names):
        return names
    stack = list(takewhile(lambda row: _filled(row) > 1, reversed(rows)))
    return list(map(with_unit, _stacked(stack or rows[-1:]), units))


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _least_names(units: list[str]) -> int:
    """The column of times may have a format for a unit, and no name."""
    return max(_filled(units[1:]), 2)


def _is_unit(cell: str) -> bool:
    return bool(UNIT.fullmatch(cell.strip("[]() ")))


def _are_units(row: list[str]) -> bool:
    return any(map(_is_unit, row)) or all(map(OTHER_UNIT.fullmatch, row))


def _are_only_units(row: list[str]) -> bool:
    return any(map(_is_unit, row)) and all(_is_unit(c) or OTHER_UNIT.fullmatch(c) for c in row)


def _twins(names: list[str]) -> int:
    stems = [split_unit(name)[0] for name in names if name]
    return len(stems) - len(set(stems))


def _stacked(stack: list[list[str]]) -> list[str]:
    """From the lowest row up, take each row that tells more columns apart."""
    names, *higher = stack
    if higher and all(map(CHANNEL_KIND.fullmatch, names[1:])):
        kinds, names = names, higher.pop(0)
        names = [
            f"{name} counter" if kind.lower() == "counter" else name
            for name, kind in zip(names, kinds, strict=True)
        ]
    for row in higher:
        # A merged cell is written once, above the first of its columns.
        groups: Iterable[str] = accumulate(row, lambda left, cell: cell or left)
        longer = [
            name and f"{group} {name}".strip() for group, name in zip(groups, names, strict=True)
        ]
        if _twins(longer) < _twins(names):
            names = longer
    return names


def with_unit(name: str, unit: str) -> str:
    own, below = split_unit(name)[1], split_unit(unit)[1]
    return name if own and (not below or below[:2] == own[:2]) else f"{name} {unit}".strip()


def units_in_titles(above: list[Row], names: list[str]) -> list[str]:
    """Such as `Unit;kWh` or `Load in W`, but not `Contract;80;kW` or `Peak (kW);80`."""
    in_names = {match[0] for name in names for match in UNIT.finditer(name)}
    units = []
    for higher, row in pairwise([(), *above[:-1]]):
        cells = [cell.strip() for cell in row]
        labels = [*higher, *[""] * len(cells)]
        for at, cell in enumerate(cells):
            if _is_unit(cell):
                if UNIT_WORD.search(labels[at]) or not (at and is_number(cells[at - 1])):
                    units.append(cell.strip("[]() "))
            elif not any(map(is_number, cells[at + 1 : at + 2])):
                units += [match[0] for match in UNIT.finditer(cell) if _is_stated(cell, match)]
    return [unit for unit in dict.fromkeys(units) if unit not in in_names]


def _is_stated(cell: str, unit: re.Match[str]) -> bool:
    is_figure = re.match(r"/|[\])]? ?[:=] ?\d", cell[unit.end() :])
    return bool(BEFORE_UNIT.search(cell[: unit.start()])) and not is_figure
