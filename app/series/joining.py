"""Several files as one table: on the finest step, over the time that all columns share."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.series.table import Column, SeriesTable, iso

MAX_STEPS = 20_000_000


def join(tables: Sequence[SeriesTable]) -> SeriesTable:
    """Join tables into one. Columns of one name continue each other, as in monthly files."""
    if len(tables) == 1:
        return tables[0]
    starts = [table.require_times() for table in tables]
    step = math.gcd(*(table.step_seconds for table in tables), *(t - starts[0] for t in starts))
    start, end = _shared_span(tables)
    source = " + ".join(table.source for table in tables)
    if (end - start) // step > MAX_STEPS:
        raise InputError(f"{source}: joined on {step} s, they have more than {MAX_STEPS} steps")
    columns: dict[str, Column] = {}
    for table in tables:
        for column in table.columns:
            moved, name = _on_grid(table, column, range(start, end, step)), column.clean_name
            columns[name] = _merged(columns[name], moved) if name in columns else moved
    notes = [note for table in tables for note in table.notes]
    notes.append(
        f"joined on {step / 60:g} minutes, over the shared time from {iso(start)} to {iso(end)}: "
        "energy is spread evenly, and other values are held"
    )
    return SeriesTable(source, list(columns.values()), start, step, notes)


def side_by_side(tables: Sequence[SeriesTable]) -> SeriesTable:
    """The series of one file, over the time of all: one that starts later has a gap."""
    starts, ends = zip(*(table.span_seconds for table in tables), strict=True)
    step = math.gcd(*(table.step_seconds for table in tables), *(t - starts[0] for t in starts))
    grid = range(min(starts), max(ends), step)
    if len(grid) > MAX_STEPS:
        raise InputError(f"its series share no step but {step} s; give --step or --where")
    columns = [_on_grid(table, column, grid) for table in tables for column in table.columns]
    return SeriesTable(tables[0].source, columns, grid.start, step)


def _shared_span(tables: Sequence[SeriesTable]) -> tuple[int, int]:
    edges: dict[str, list[int]] = {}
    for table in tables:
        for column in table.columns:
            edges.setdefault(column.clean_name, []).extend(table.span_seconds)
    start, end = max(map(min, edges.values())), min(map(max, edges.values()))
    if start >= end:
        spans = (f"{t.source} runs from {' to '.join(map(iso, t.span_seconds))}" for t in tables)
        raise InputError(f"the files share no time: {'; '.join(spans)}")
    return start, end


def _on_grid(table: SeriesTable, column: Column, grid: range) -> Column:
    times = np.arange(grid.start, grid.stop, grid.step)
    rows = (times - table.require_times()) // table.step_seconds
    inside = (rows >= 0) & (rows < len(table))
    values = np.where(inside, column.values.take(rows, mode="clip"), np.nan)
    if column.unit and column.unit.kind == "energy":
        values *= grid.step / table.step_seconds
    return replace(column, values=values, lines=inside * column.lines.take(rows, mode="clip"))


def _merged(first: Column, second: Column) -> Column:
    place = f"{first.source} and {second.source} both have a column {first.name!r}"
    if (first.unit and first.unit[:2]) != (second.unit and second.unit[:2]):
        raise InputError(f"{place}, in different units: rename one")
    clashes = np.flatnonzero(np.abs(first.values - second.values) > 1e-9)
    fault = first.fault or second.fault
    if clashes.size:
        lines = f"lines {first.lines[clashes[0]]} and {second.lines[clashes[0]]}"
        fault = f"{place}, with different values for one time ({lines}): rename one"
    return replace(
        first,
        source=f"{first.source} + {second.source}",
        values=np.where(np.isnan(first.values), second.values, first.values),
        lines=np.where(first.lines > 0, first.lines, second.lines),
        fault=fault,
        doubt=first.doubt or second.doubt,
        is_numeric=first.is_numeric or second.is_numeric,
    )
