"""The option --step: readings at any times, spread onto even steps with their energy kept."""

from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.series.counters import rises_steadily, with_counters_marked
from app.series.joining import MAX_STEPS
from app.series.options import ReadOptions
from app.series.stamps import ABSENT
from app.series.table import Column, Integers, SeriesTable
from solvers.arrays import Floats


def spread_readings(
    source: str, times: Integers, columns: list[Column], step_seconds: int, options: ReadOptions
) -> SeriesTable:
    """A counter rises evenly between two readings. Any other value holds until the next."""
    rows = np.flatnonzero(times != ABSENT)[::-1]
    # Of several readings in one second, the last counts.
    times, firsts = np.unique(times[rows], return_index=True)
    rows = rows[firsts]
    edges = _edges(times, step_seconds)
    columns = [replace(each, values=each.values[rows], lines=each.lines[rows]) for each in columns]
    columns = [_of_readings(each, times, edges) for each in with_counters_marked(columns, options)]
    return SeriesTable(source, columns, int(edges[0]), step_seconds)


def on_step(table: SeriesTable, step_seconds: int) -> SeriesTable:
    """An even table on another step."""
    times = table.require_times() + table.step_seconds * np.arange(len(table) + 1)
    edges = _edges(times, step_seconds)
    columns = [_of_intervals(column, times, edges) for column in table.columns]
    return replace(table, columns=columns, start_seconds=int(edges[0]), step_seconds=step_seconds)


def _edges(times: Integers, step_seconds: int) -> Integers:
    """Those of the whole steps between the first time and the last."""
    first, last = (
        (-(-times[0] // step_seconds), times[-1] // step_seconds) if times.size else (0, 0)
    )
    if not 0 < last - first <= MAX_STEPS:
        count = "no whole step" if last <= first else f"more than {MAX_STEPS} steps"
        raise InputError(f"--step: the times span {count} of {step_seconds / 60:g} minutes")
    return np.arange(first, last + 1) * step_seconds


def _of_readings(column: Column, times: Integers, edges: Integers) -> Column:
    if column.unit and column.is_counter and (known := ~np.isnan(column.values)).any():
        rises = np.diff(column.values[known])
        energy = _sums(np.where(rises < 0, np.nan, rises), times[known], edges)
        lines = _lines(column, times, edges)
        return replace(column, unit=column.unit.counted, values=energy, lines=lines)
    held = replace(column, values=column.values[:-1], fault=column.fault or _unclear(column))
    return _of_intervals(held, times, edges)


def _unclear(column: Column) -> str | None:
    place = f"{column.source}, column {column.name!r}"
    if column.unit and column.unit.kind == "energy":
        return (
            f"{place} is energy at uneven times, so the span of each row is unknown; for a "
            f'meter\'s counter, give --unit "{column.name}={column.unit.written}-counter"'
        )
    if column.unit is None and rises_steadily(column, least_rises=2):
        return (
            f"{place} names no unit, and keeps rising as a meter's counter does; give --unit "
            f'"{column.name}=kWh-counter", or its true unit'
        )
    return None


def _of_intervals(column: Column, times: Integers, edges: Integers) -> Column:
    if column.unit and column.unit.kind == "energy":
        values = _sums(column.values, times, edges)
    else:
        values = _sums(column.values * np.diff(times) / (edges[1] - edges[0]), times, edges)
    return replace(column, values=values, lines=_lines(column, times, edges))


def _lines(column: Column, times: Integers, edges: Integers) -> Integers:
    return np.asarray(column.lines[np.searchsorted(times, edges[:-1], "right") - 1], np.int64)


def _sums(amounts: Floats, times: Integers, edges: Integers) -> Floats:
    """Share each interval's amount among the steps. A step that is partly unknown is a gap."""

    def shared(each: Floats) -> Floats:
        totals: Floats = np.interp(edges, times, np.append(0, np.cumsum(each)), np.nan, np.nan)
        return np.diff(totals)

    is_gap = shared(np.isnan(amounts) * np.diff(times).astype(float)) > 0.5
    # Rounding drops the noise of the running total.
    return np.where(is_gap, np.nan, shared(np.nan_to_num(amounts)).round(9))
