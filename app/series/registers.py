"""Files with a row for each register or sensor, split into one grid for each series."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from app.series.layout import Grid
from app.series.numbers import is_number
from app.series.units import name_key
from app.series.words import names_direction, without_tariff

SENSOR_COLUMNS = ("entity_id", "statistic_id")
# Fluvius leaves the volume empty beside this status.
NO_CONSUMPTION = re.compile(r"geen verbruik|no consumption|(pas de|aucune) consommation", re.I)
# Four quadrants of reactive energy and two directions, in four tariffs.
MOST_LABELS = 24
# The autumn's repeated hour makes fewer times stand twice than this.
SHARE_OF_TIMES_TWICE, MOST_TIMES_TWICE = 0.05, 600


def label_columns(grid: Grid, times: Collection[int]) -> list[int]:
    """The columns that say of each row which register it is from."""
    texts = (at for at, cells in enumerate(grid.columns) if not is_number(cells[0]))
    kinds = {at: set(grid.columns[at]) for at in texts if at not in times}
    return [
        at
        for at, labels in kinds.items()
        if len(labels) <= MOST_LABELS
        and any(names_direction(each) and not NO_CONSUMPTION.fullmatch(each) for each in labels)
    ]


def split_rows(grid: Grid, times: Collection[int], labelled: list[int]) -> dict[str, Grid]:
    """One grid for each label, or none if the rows are one series."""
    for at, name in enumerate(grid.names):
        if name_key(name) in SENSOR_COLUMNS and len(set(grid.columns[at])) > 1:
            return _grouped(grid, grid.columns[at])
    for at in labelled:
        if _share_times(grid, times, at):
            return _by_direction(grid, times, at)
    return {}


def _by_direction(grid: Grid, times: Collection[int], at: int) -> dict[str, Grid]:
    """Tariffs that take turns are one series. Those that stand side by side are added later."""
    directions = {label: without_tariff(label) for label in set(grid.columns[at])}
    parts: dict[str, Grid] = {}
    for name, part in _grouped(grid, [directions[each] for each in grid.columns[at]]).items():
        parts |= _grouped(part, part.columns[at]) if _share_times(part, times, at) else {name: part}
    return parts


def _share_times(grid: Grid, times: Collection[int], at: int) -> bool:
    stamps = list(zip(*(grid.columns[each] for each in times), strict=True))
    distinct = len(set(stamps))
    twice = len(set(zip(stamps, grid.columns[at], strict=True))) - distinct
    return twice > min(SHARE_OF_TIMES_TWICE * distinct, MOST_TIMES_TWICE)


def _grouped(grid: Grid, labels: list[str]) -> dict[str, Grid]:
    rows = defaultdict(list)
    for row, label in enumerate(labels):
        rows[label].append(row)
    return {label: grid.take(np.array(each)) for label, each in rows.items()}


def with_no_consumption_as_zero(grid: Grid, notes: list[str]) -> Grid:
    statuses = {cell for cells in grid.columns for cell in set(cells) if NO_CONSUMPTION.match(cell)}
    if not statuses:
        return grid
    idle = [not statuses.isdisjoint(row) for row in zip(*grid.columns, strict=True)]
    notes.append(f"an empty cell beside {min(statuses)!r} is 0")
    columns = [
        [cell or "0" * is_idle for cell, is_idle in zip(cells, idle, strict=True)]
        if is_number(next(filter(None, cells), "")) or name_key(name) == "volume"
        else cells
        for name, cells in zip(grid.names, grid.columns, strict=True)
    ]
    return replace(grid, columns=columns)
