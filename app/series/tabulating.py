"""From one file's grid of text to its table of numbers on even steps."""

import re
from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError
from app.series.counters import differenced, with_counters_marked
from app.series.gaps import filled
from app.series.joining import side_by_side
from app.series.layout import Grid
from app.series.options import ReadOptions
from app.series.placing import Placement, place
from app.series.registers import label_columns, split_rows, with_no_consumption_as_zero
from app.series.spreading import on_step, spread_readings
from app.series.table import Column, SeriesTable
from app.series.tariffs import with_idle_tariffs_as_zero, with_tariffs_added
from app.series.time_columns import TimeColumns, find_time_columns, wall_times
from app.series.timing import HOUR_SECONDS, are_even, moments_of, starts_of
from app.series.units import parse_unit
from app.series.values import given_unit, read_columns
from app.series.words import is_other_quantity, names_metered_energy

# An EAN or a meter's number.
IDENTIFIER = re.compile(r"\d{12,}")


@dataclass(frozen=True)
class Tabulator:
    source: str
    separator: str | None
    options: ReadOptions
    notes: list[str]

    def table(self, grid: Grid) -> SeriesTable:
        found = find_time_columns(grid, self.options)
        if found is None:
            return self._without_times(grid)
        labelled = label_columns(grid, found.used)
        if labelled:
            grid = with_no_consumption_as_zero(grid, self.notes)
        chosen = [at for name in self.options.where if (at := grid.index(name)) is not None]
        if parts := split_rows(grid, found.used, [*labelled, *chosen]):
            self.notes.append(f"the rows are split into {', '.join(map(repr, parts))}")
            table = side_by_side(
                [self._part(part, found, name, grid) for name, part in parts.items()]
            )
            table = replace(table, columns=with_idle_tariffs_as_zero(table.columns, self.notes))
        else:
            labels = {label for at in labelled for label in set(grid.columns[at])}
            is_metered = any(map(names_metered_energy, labels))
            table = self._timed(grid, found, self._columns(grid, found.used), is_metered)
        return replace(table, columns=with_tariffs_added(table.columns, self.notes))

    def _columns(self, grid: Grid, times: list[int]) -> list[Column]:
        if not (columns := read_columns(self.source, grid, times, self.separator, self.options)):
            raise InputError("it has times, but no column of values")
        return columns

    def _without_times(self, grid: Grid) -> SeriesTable:
        table = SeriesTable(self.source, self._columns(grid, []))
        _require_every_row(grid)
        return _with_counters_as_energy(table, False, self.options)

    def _part(self, grid: Grid, found: TimeColumns, label: str, whole: Grid) -> SeriesTable:
        """One register's rows. Its values take its name, and --unit may use either name."""
        values = _values_of(self._columns(grid, found.used), whole)
        units = dict(self.options.units)
        named = []
        for column in values:
            name = label if len(values) == 1 else f"{label} {column.name}"
            if given := given_unit(name, self.options) or given_unit(column.name, self.options):
                units[name] = given
            named.append(
                replace(column, name=name, unit=parse_unit(given) if given else column.unit)
            )
        own = replace(self, options=replace(self.options, units=units))
        return own._timed(grid, found, named, any(names_metered_energy(v.name) for v in values))

    def _timed(
        self, grid: Grid, found: TimeColumns, columns: list[Column], is_metered: bool
    ) -> SeriesTable:
        options, notes = self.options, self.notes
        times = wall_times(grid, found, options, notes)
        step_seconds = 60 * (options.step_minutes or 0)
        if step_seconds and not are_even(times):
            notes.append("a counter rises evenly between readings, and other values are held")
            moments = moments_of(times, grid, options, notes)
            table = spread_readings(self.source, moments, columns, step_seconds, options)
            return _with_doubts(table, is_metered)
        starts, stamped_at_end = starts_of(times, grid, options, notes)
        placement = place(starts, times.length, grid, columns, notes)
        columns = _on_placement(columns, placement, options, notes)
        table = SeriesTable(self.source, columns, placement.start_seconds, placement.step_seconds)
        table = _with_counters_as_energy(table, stamped_at_end, options)
        if table.step_seconds != HOUR_SECONDS:
            table = _with_doubts(table, is_metered)
        return on_step(table, step_seconds) if step_seconds else table


def _values_of(columns: list[Column], whole: Grid) -> list[Column]:
    """Leave out the meter's number, and a flag that only some registers write as a number."""
    firsts = dict(zip(whole.names, whole.row(0), strict=True))
    numeric = [c for c in columns if c.is_numeric and not IDENTIFIER.match(firsts[c.name])]
    empty = replace(columns[0], values=columns[0].values * np.nan, is_numeric=False)
    return [c for c in numeric if not firsts[c.name].isalpha()] or numeric or [empty]


def _on_placement(
    columns: list[Column], placement: Placement, options: ReadOptions, notes: list[str]
) -> list[Column]:
    columns = with_counters_marked([_placed(column, placement) for column in columns], options)
    columns = [_spread(each, placement) for each in with_idle_tariffs_as_zero(columns, notes)]
    for column in columns:
        if column.is_counter and (unread := np.isnan(column.values).sum()):
            notes.append(f"{column.name!r} lacks {unread} reading(s), which --gaps linear bridges")
    return columns


def _with_doubts(table: SeriesTable, is_metered: bool) -> SeriesTable:
    """Metered energy without a unit must not pass for kW."""
    numeric = [each for each in table.columns if each.is_numeric]
    is_only = is_metered and sum(not is_other_quantity(each.name) for each in numeric) == 1

    def doubted(column: Column) -> Column:
        if column.unit or column.doubt or is_other_quantity(column.name):
            return column
        if not (is_only or names_metered_energy(column.name)):
            return column
        doubt = (
            f"{column.source}, column {column.name!r} names no unit, and seems to be metered "
            f'energy; give --unit "{column.name}=kWh" if it is the energy of each step, or else '
            "Wh, kW or kWh-counter"
        )
        return replace(column, doubt=doubt)

    return replace(table, columns=list(map(doubted, table.columns)))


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
        columns = [filled(each, "linear") if each.is_counter else each for each in columns]
    columns = [differenced(column, stamped_at_end) for column in columns]
    return replace(table, columns=columns, start_seconds=start)
