"""Put rows on a regular grid of steps: sorted, each time once, and with gaps where rows lack."""

from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.series.joining import MAX_STEPS
from app.series.layout import Grid
from app.series.stamps import ABSENT
from app.series.table import Column, Integers, iso
from app.series.timing import usual_step
from solvers.quarters import DAY_SECONDS

# So many equal distances in a row are another step, and no longer a run of gaps.
MIN_RUN = 20


class Placement(NamedTuple):
    start_seconds: int
    step_seconds: int
    rows: Integers
    """The row that covers each step, or -1."""
    steps_of_row: Integers


def place(
    starts: Integers, lengths: Integers | None, grid: Grid, columns: list[Column], notes: list[str]
) -> Placement:
    rows = np.flatnonzero(starts != ABSENT)
    if not rows.size:
        raise InputError(f"line {grid.lines[0]}: the clock skips this time; is --timezone right?")
    if (np.diff(starts[rows]) < 0).any():
        notes.append("the rows are sorted by time")
    rows = _each_time_once(
        rows[np.argsort(starts[rows], kind="stable")], starts, grid, columns, notes
    )
    times = starts[rows]
    seconds = _seconds_covered(times, None if lengths is None else lengths[rows])
    step = int(seconds.min())
    _require_regular(times, seconds, grid.lines[rows])
    counts = seconds // step
    if counts.max() > 1:
        notes.append("the step changes within the file: longer ones are split")
    cover = np.full((times[-1] + seconds[-1] - times[0]) // step, -1)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    cover[np.repeat((times - times[0]) // step, counts) + within] = np.repeat(rows, counts)
    steps_of_row = np.ones(len(starts), np.int64)
    steps_of_row[rows] = counts
    return Placement(int(times[0]), step, cover, steps_of_row)


def _each_time_once(
    rows: Integers, starts: Integers, grid: Grid, columns: list[Column], notes: list[str]
) -> Integers:
    twins = np.flatnonzero(np.diff(starts[rows]) == 0)
    for column in columns:
        one, other = column.values[rows[twins]], column.values[rows[twins + 1]]
        if (differs := (one != other) & ~(np.isnan(one) & np.isnan(other))).any():
            first, second = rows[twins[np.argmax(differs)] :][:2]
            raise InputError(
                f"lines {grid.lines[first]} and {grid.lines[second]} both stand for "
                f"{iso(starts[first])}, with different values; {_remedy(grid, first, second)}"
            )
    if twins.size:
        line = grid.lines[rows[twins[0] + 1]]
        notes.append(f"left out {twins.size} row(s) that stand twice, from line {line}")
    return np.delete(rows, twins + 1)


def _remedy(grid: Grid, first: int, second: int) -> str:
    for name, cells in zip(grid.names, grid.columns, strict=True):
        kinds = list(dict.fromkeys(cells))
        is_label = any(map(str.isalpha, cells[first])) or len(kinds) * 10 <= len(cells)
        if cells[first] != cells[second] and is_label and len(kinds) <= 100:
            return f'choose with --where "{name}={cells[first]}" (of {", ".join(kinds[:10])})'
    return "remove one, or check --timezone, --time-column, --where and --step"


def _seconds_covered(times: Integers, lengths: Integers | None) -> Integers:
    distances = np.diff(times)
    if lengths is not None and lengths.any():
        return _by_lengths(lengths)
    if not distances.size:
        raise InputError("one row does not tell the length of a step")
    run = np.concatenate([[0], np.cumsum(np.diff(distances) != 0)])
    steady = np.bincount(run)[run] >= MIN_RUN
    step = distances.min(initial=usual_step(times), where=steady)
    seconds = np.where(steady, distances, step)
    return np.append(seconds, seconds[-1])


def _by_lengths(lengths: Integers) -> Integers:
    """A range across a clock change reads an hour longer or shorter than its neighbours."""
    kinds, counts = np.unique(lengths[lengths > 0], return_counts=True)
    usual = kinds[np.argmax(counts)]
    before, after = np.append(usual, lengths[:-1]), np.append(lengths[1:], usual)
    distorted = (lengths != after) & np.isin(
        (lengths - before) % DAY_SECONDS, (3600, DAY_SECONDS - 3600)
    )
    return np.where(distorted & (before > 0), before, np.where(lengths > 0, lengths, usual))


def _why_uneven(times: Integers) -> str:
    usual_seconds = np.median(np.diff(times))
    if usual_seconds < DAY_SECONDS - 3600:
        return (
            "a series needs evenly spaced times. Spread readings that are logged on change with "
            "--step 15, or see --time-column and --where"
        )
    totals = "daily totals" if usual_seconds < 2 * DAY_SECONDS else "weekly or monthly totals"
    return (
        f"these are {totals}, whose lengths differ with the clock and the calendar; "
        "export quarters or hours"
    )


def _require_regular(times: Integers, seconds: Integers, lines: Integers) -> None:
    step = seconds.min()
    odd = ((times - times[0]) % step != 0) | (seconds % step != 0)
    odd[1:] |= np.diff(times) < seconds[:-1]
    if odd.any():
        row = np.argmax(odd)
        raise InputError(
            f"line {lines[row]}: {iso(times[row])} does not fit steps of {step / 60:g} minutes; "
            + _why_uneven(times)
        )
    if (times[-1] - times[0]) // step > min(MAX_STEPS, 10_000 * len(times)):
        row = np.argmax(np.diff(times)) + 1
        raise InputError(
            f"line {lines[row]}: {iso(times[row])} is too far from the time before it; "
            "for readings that are logged on change, give --step"
        )
