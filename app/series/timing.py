"""The instant at which each row's interval starts."""

from datetime import UTC, tzinfo

import numpy as np

from app.errors import InputError
from app.series.layout import Grid
from app.series.options import ReadOptions
from app.series.stamps import ABSENT
from app.series.table import Integers
from app.series.time_columns import WallTimes
from app.series.zones import Instants, instants, named_zone, second_passes, zone_in_header
from solvers.quarters import DAY_SECONDS, QUARTER_SECONDS

HOUR_SECONDS = 3600
# A day has 24, 48, 96, 288 or 1440 periods, and an hour's more when the clock goes back.
PERIOD_SECONDS = (3600, 1800, 900, 300, 60)
# A logger with a fixed step misses few of its rows.
MIN_SHARE_EVEN = 0.75


def usual_step(times: Integers) -> int:
    """The commonest distance between neighbours, or 0 for a single time."""
    steps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(steps[np.argmax(counts)]) if steps.size else 0


def starts_of(
    times: WallTimes, grid: Grid, options: ReadOptions, notes: list[str]
) -> tuple[Integers, bool]:
    """Each row's start in UTC seconds (ABSENT in a skipped hour), and whether stamps are ends."""
    zone = _zone(times, grid, options, notes)
    if times.period is not None and not times.has_clock:
        return _by_period(times, times.period, zone, grid, notes), False
    times = _without_jitter(times, notes)
    step = usual_step(times.wall)
    if not _marks_end(times, zone, step, grid, options):
        notes.append("each time is the start of its interval")
        return _in_utc(times, zone, grid, notes), False
    notes.append("each time is the end of its interval")
    if _misfits(times.wall - step, zone) <= _misfits(times.wall, zone):
        return _in_utc(times._replace(wall=times.wall - step), zone, grid, notes), True
    ends = _in_utc(times, zone, grid, notes)
    return np.where(ends == ABSENT, ABSENT, ends - step), True


def are_even(times: WallTimes) -> bool:
    """Whether the rows are steps with a few gaps, and no readings logged on change."""
    if times.length is not None or times.period is not None or not times.has_clock:
        return True
    wall = _without_jitter(times, []).wall
    distances, step = np.diff(np.unique(wall)), usual_step(wall)
    if not step or "changed" in times.header.lower():
        return False
    return bool((distances == step).mean() >= MIN_SHARE_EVEN and not np.mod(distances, step).any())


def moments_of(times: WallTimes, grid: Grid, options: ReadOptions, notes: list[str]) -> Integers:
    """The instant of each reading in UTC seconds, or ABSENT in a skipped hour."""
    return _in_utc(times, _zone(times, grid, options, notes), grid, notes)


def _zone(times: WallTimes, grid: Grid, options: ReadOptions, notes: list[str]) -> tzinfo:
    given = named_zone(options.timezone) if options.timezone else None
    if (times.offset != ABSENT).all():
        notes.append("the times carry their offset from UTC")
        return UTC
    if name := zone_in_header(times.header):
        notes.append(f"the zone is {name}, as the header says")
        return named_zone(name)
    if not (name := options.timezone or options.fallback_timezone):
        line = grid.lines[np.argmax(times.offset == ABSENT)]
        raise InputError(
            f"line {line}: the time names no zone; give --timezone, such as Europe/Amsterdam or UTC"
        )
    notes.append(f"the zone is {name}" + ("" if given else ", unless --timezone names another"))
    return named_zone(name)


def _by_period(
    times: WallTimes, period: Integers, zone: tzinfo, grid: Grid, notes: list[str]
) -> Integers:
    """Periods count elapsed time from midnight, so a clock change does not touch them."""
    days, first = times.wall, min(int(period.min()), 1)
    count = int(period.max()) - first + 1
    fitting = (s for s in PERIOD_SECONDS if 23 * HOUR_SECONDS <= count * s <= 25 * HOUR_SECONDS)
    is_quarters = times.counts_quarters and count <= 100 and count not in range(46, 51)
    if not (step := QUARTER_SECONDS if is_quarters else next(fitting, 0)):
        raise InputError(
            f"line {grid.lines[np.argmax(period)]}: the periods run to {period.max()}, which is no "
            "whole day, so their length is unknown; add a column of times"
        )
    midnight = instants(days, zone).before
    day_seconds = instants(days + DAY_SECONDS, zone).before - midnight
    starts = midnight + (period - first) * step
    beyond = starts >= midnight + day_seconds
    uneven = day_seconds != DAY_SECONDS
    if (beyond & ~uneven).any():
        row = np.argmax(beyond & ~uneven)
        raise InputError(
            f"line {grid.lines[row]}: that day has no period {period[row]} in {zone}; "
            "is --timezone right?"
        )
    notes.append(f"periods of {step / 60:g} minutes, numbered from {first} at midnight")
    for day in np.unique(days[uneven]):
        rows = np.flatnonzero(days == day)
        if (period[rows].max() - first + 1) * step == DAY_SECONDS:
            # This publisher numbers by the clock, and so has 24 hours on every day.
            found = instants(day + (period[rows] - first) * step, zone)
            starts[rows] = np.where(found.skipped, ABSENT, found.before)
    return starts


def _without_jitter(times: WallTimes, notes: list[str]) -> WallTimes:
    """A logger writes its rows a few seconds early or late."""
    rounded = (times.wall + 30) // 60 * 60
    late_seconds = np.abs(times.wall - rounded).max()
    if not late_seconds or late_seconds > usual_step(times.wall) / 10:
        return times
    notes.append("times are rounded to the minute")
    return times._replace(wall=rounded)


def _misfits(wall: Integers, zone: tzinfo) -> int:
    """Times that do not exist, and times of a repeated hour that stand only once."""
    distinct, counts = np.unique(wall, return_counts=True)
    found = instants(distinct, zone)
    return int(found.skipped.sum() + (found.repeated & (counts == 1)).sum())


def _marks_end(times: WallTimes, zone: tzinfo, step: int, grid: Grid, options: ReadOptions) -> bool:
    if times.length is not None or not times.has_clock:
        return False
    if options.stamp or times.marks_end:
        return options.stamp != "start"
    if _misfits(times.wall, zone) and not _misfits(times.wall - step, zone):
        distinct = np.unique(times.wall)
        if (instants(distinct, zone).skipped | instants(distinct - step, zone).repeated).any():
            return True
    first, last = times.wall.min() % DAY_SECONDS, times.wall.max() % DAY_SECONDS
    if not step or (first, last) != (step, 0) or "start" in times.header.lower():
        return False
    if step < HOUR_SECONDS:
        return True
    if times.offset[np.argmin(times.wall)] == step:
        # Whole days of UTC, shown on a local clock.
        return False
    raise InputError(
        f"line {grid.lines[np.argmin(times.wall)]}: the times run from one step after midnight to "
        "midnight, so they may mark the ends of intervals; give --stamp end or --stamp start"
    )


def _in_utc(times: WallTimes, zone: tzinfo, grid: Grid, notes: list[str]) -> Integers:
    found, local = instants(times.wall, zone), times.offset == ABSENT
    starts = np.where(local, found.before, times.wall - times.offset)
    if (repeated := np.flatnonzero(local & found.repeated)).size:
        second = _second_passes(times, found, repeated, zone, grid)
        starts[second] = found.after[second]
    if (skipped := np.flatnonzero(local & found.skipped)).size:
        starts[skipped] = ABSENT
        notes.append(
            f"left out {skipped.size} row(s) from line {grid.lines[skipped[0]]}: the clock skips "
            f"that time in {zone}; for a clock without summer time, give --timezone as UTC+1"
        )
    return starts


def _second_passes(
    times: WallTimes, found: Instants, rows: Integers, zone: tzinfo, grid: Grid
) -> list[int]:
    if times.period is not None:
        midnight = instants(times.wall[rows] // DAY_SECONDS * DAY_SECONDS, zone).before
        step = usual_step(times.wall)
        counted = midnight + (times.period[rows] - 1) * step
        late = counted == found.after[rows]
        if step < HOUR_SECONDS and late.any() and (late | (counted == found.before[rows])).all():
            return list(rows[late].tolist())
    moves = np.diff(times.wall)
    forward, back = (moves > 0).sum(), (moves < 0).sum()
    if min(forward, back) > max(moves.size / 4, rows.size):
        raise InputError(
            f"line {grid.lines[rows[0]]}: the clock shows this time twice, and the rows are in no "
            "order that tells which is meant; sort them, or add offsets"
        )
    return second_passes(times.wall, rows[:: 1 if forward >= back else -1].tolist(), grid.row)
