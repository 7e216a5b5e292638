"""From files to one table: rows, layout, times, numbers, and then the grid of steps.

Each stage decides only what the file proves, and adds a note about it. What the file leaves open
is an InputError that names the option that settles it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.series.counters import differenced, with_counters_marked
from app.series.joining import join
from app.series.layout import Grid, find_grid, with_units_in_headers
from app.series.options import ReadOptions
from app.series.placing import Placement, place
from app.series.rows import read_rows
from app.series.table import Column, SeriesTable, iso
from app.series.time_columns import find_time_columns, wall_times, with_numeric_times_as_text
from app.series.timing import starts_of
from app.series.values import names_column, read_columns
from solvers.refusal import nearest_name_hint

NO_OPTIONS = ReadOptions()


def read_series(paths: Sequence[Path], options: ReadOptions = NO_OPTIONS) -> SeriesTable:
    """Read files as one table, on the finest step. Any fault is an InputError with its place."""
    headers: list[str] = []
    tables = [_read_file(path, options, headers) for path in paths]
    for name in (*options.units, *options.where, *filter(None, [options.time_column])):
        if not any(names_column(name, header) for header in headers):
            hint = nearest_name_hint(name, headers)
            raise InputError(f"an option names the column {name!r}, which no file has; {hint}")
    table = join(tables)
    remedy = f"filled by --gaps {options.gaps}" if options.gaps else "not filled"
    gaps = [
        table.describe_gaps(each) for each in table.columns if each.is_numeric and not each.fault
    ]
    return replace(
        table,
        columns=[_filled(column, options.gaps) for column in table.columns],
        notes=[*table.notes, *(f"{text}: {remedy}" for text in gaps if text)],
    )


def _read_file(path: Path, options: ReadOptions, headers: list[str]) -> SeriesTable:
    notes: list[str] = []
    try:
        rows = read_rows(path.read_bytes(), options, notes)
        grid, separator = find_grid(rows, notes), rows.separator
        del rows
        headers += grid.names
        table = _as_table(str(path), _selected(grid, options), separator, options, notes)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error.detail}") from None
    return replace(table, notes=[f"{path}: {note}" for note in (*notes, *_summary(table))])


def _selected(grid: Grid, options: ReadOptions) -> Grid:
    for name, value in options.where.items():
        if (column := grid.index(name)) is not None:
            grid = grid.where(column, value)
    return with_numeric_times_as_text(with_units_in_headers(grid))


def _as_table(
    source: str, grid: Grid, separator: str | None, options: ReadOptions, notes: list[str]
) -> SeriesTable:
    found = find_time_columns(grid, options)
    used = (
        [] if found is None else [*found.every, *([] if found.period is None else [found.period])]
    )
    columns = read_columns(source, grid, used, separator, options)
    if not columns:
        raise InputError("it has times, but no column of values")
    if found is None:
        _require_every_row(grid)
        return _with_counters_as_energy(SeriesTable(source, columns), False, options)
    times = wall_times(grid, found, options, notes)
    starts, stamped_at_end = starts_of(times, grid, options, notes)
    placement = place(starts, times.length, grid, columns, notes)
    columns = with_counters_marked([_placed(column, placement) for column in columns], options)
    columns = [_spread(column, placement) for column in columns]
    for column in columns:
        if column.is_counter and (unread := np.isnan(column.values).sum()):
            notes.append(f"{column.name!r} lacks {unread} reading(s), which --gaps linear bridges")
    table = SeriesTable(source, columns, placement.start_seconds, placement.step_seconds)
    return _with_counters_as_energy(table, stamped_at_end, options)


def _require_every_row(grid: Grid) -> None:
    """Without times, a missing value in a file of one column would shift all that follow."""
    if len(grid.names) == 1 and (jumps := np.flatnonzero(np.diff(grid.lines) > 1)).size:
        raise InputError(f"line {grid.lines[jumps[0]] + 1} has no value: fill it, or remove it")


def _placed(column: Column, placement: Placement) -> Column:
    rows, covered = placement.rows, placement.rows >= 0
    values = np.where(covered, column.values[rows], np.nan)
    return replace(column, values=values, lines=covered * column.lines[rows])


def _spread(column: Column, placement: Placement) -> Column:
    """A row that covers several steps shares its energy among them."""
    steps = placement.steps_of_row[placement.rows]
    if column.unit and column.unit.kind == "energy":
        return replace(column, values=column.values / steps)
    if column.is_counter:
        inside = np.flatnonzero((np.diff(placement.rows, prepend=-2) == 0) & (placement.rows >= 0))
        read = np.delete(np.arange(len(steps)), inside)
        values = column.values.copy()
        values[inside] = np.interp(inside, read, values[read], right=np.nan)
        return replace(column, values=values)
    return column


def _with_counters_as_energy(
    table: SeriesTable, stamped_at_end: bool, options: ReadOptions
) -> SeriesTable:
    columns, start = table.columns, table.start_seconds
    if start is None:
        columns = with_counters_marked(columns, options)
    if not any(column.is_counter for column in columns):
        return replace(table, columns=columns)
    if len(table) < 2:
        raise InputError("a counter needs at least two readings")
    if start is not None and stamped_at_end:
        start += table.step_seconds
    if options.gaps == "linear":
        # Between two readings the energy is known, and only its spread is not.
        columns = [_filled(each, "linear") if each.is_counter else each for each in columns]
    columns = [differenced(column, stamped_at_end) for column in columns]
    return replace(table, columns=columns, start_seconds=start)


def _summary(table: SeriesTable) -> Iterator[str]:
    if table.start_seconds is None:
        yield f"{len(table)} rows, without times"
    else:
        start = iso(table.start_seconds)
        yield f"{len(table)} steps of {table.step_minutes:g} minutes from {start}"
    for column in table.columns:
        if not column.is_numeric:
            yield f"{column.name!r} holds no numbers"
        elif column.unit:
            per_step = " per step" if column.unit.kind == "energy" else ""
            yield f"{column.name!r} is in {column.unit.written}{per_step}"
        else:
            yield f"{column.name!r} names no unit, and is taken as it stands"


def _filled(column: Column, method: str | None) -> Column:
    """Holding and interpolating need a neighbour: without one, the gap stays."""
    known = ~np.isnan(column.values)
    if method is None or known.all() or not known.any():
        return column
    steps = np.arange(len(known))
    if method == "zero":
        values = np.where(known, column.values, 0.0)
    elif method == "hold":
        values = column.values[np.maximum.accumulate(steps * known)]
    else:
        values = np.interp(steps, steps[known], column.values[known], np.nan, np.nan)
    return replace(column, values=values)
