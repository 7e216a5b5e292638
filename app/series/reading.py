"""From files to one table: rows, layout, times, numbers, and then the grid of steps.

Each stage decides only what the file proves, and adds a note about it. What the file leaves open
is an InputError that names the option that settles it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from app.errors import InputError
from app.series.gaps import filled
from app.series.joining import join
from app.series.layout import Grid, find_grid, with_units_in_headers
from app.series.options import ReadOptions
from app.series.rows import read_rows
from app.series.table import SeriesTable, iso
from app.series.tabulating import Tabulator
from app.series.time_columns import with_numeric_times_as_text
from app.series.values import names_column
from solvers.refusal import nearest_name_hint

NO_OPTIONS = ReadOptions()


def read_series(paths: Sequence[Path], options: ReadOptions = NO_OPTIONS) -> SeriesTable:
    """Read files as one table, on the finest step. Any fault is an InputError with its place."""
    if options.step_minutes is not None and options.step_minutes < 1:
        raise InputError(f"--step: {options.step_minutes} should be at least 1 minute")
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
        columns=[filled(column, options.gaps) for column in table.columns],
        notes=[*table.notes, *(f"{text}: {remedy}" for text in gaps if text)],
    )


def _read_file(path: Path, options: ReadOptions, headers: list[str]) -> SeriesTable:
    notes: list[str] = []
    try:
        rows = read_rows(path.read_bytes(), options, notes)
        grid, separator = find_grid(rows, notes), rows.separator
        del rows
        headers += grid.names
        table = Tabulator(str(path), separator, options, notes).table(_selected(grid, options))
        headers += [column.name for column in table.columns if column.name not in grid.names]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error.detail}") from None
    return replace(
        table, notes=[f"{path}: {note}" for note in dict.fromkeys((*notes, *_summary(table)))]
    )


def _selected(grid: Grid, options: ReadOptions) -> Grid:
    wanted: dict[int, list[str]] = {}
    for name, values in options.where.items():
        if (column := grid.index(name)) is not None:
            wanted.setdefault(column, []).extend([values] if isinstance(values, str) else values)
    for column, values in wanted.items():
        grid = grid.where(column, values)
    return with_numeric_times_as_text(with_units_in_headers(grid))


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
        elif column.doubt:
            yield f"{column.name!r} needs --unit to be used as a power"
        else:
            yield f"{column.name!r} names no unit, and is taken as it stands"
