"""Which columns tell the time, and what they say on the wall clock."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.series.dates import ORDERS, date_order, midnights
from app.series.layout import Grid
from app.series.options import ReadOptions
from app.series.stamps import (
    ABSENT,
    Stamps,
    has_clock,
    has_date,
    has_offset,
    is_stamp,
    parse_stamps,
)
from app.series.table import Integers
from app.series.units import name_key
from app.series.zones import zone_in_header
from solvers.quarters import DAY_SECONDS
from solvers.refusal import nearest_name_hint

END_WORD = re.compile(
    r"(^|_)(end|ending|ende|eind\w*|fin|to(?!_utc|_local)|tot|tm|t_m|bis|until|endtime)(_|$)"
)
PERIOD_NAME = re.compile(
    r"(settlement_?|trading_)?(isp|pte|ptu|mtu|period|periode|interval|quarter|kwartier|"
    r"hour|uur|stunde|ora|hora|hh)(_(nr|no|number|nummer|ending))?"
)
QUARTER_NAME = re.compile("isp|pte|ptu|quarter|kwartier")
TIME_NAME = re.compile(r"(^|_)(time|timestamp|datetime|date|datum|tijd|zeit|epoch|unix|ts)(_|$)")
# The days from the spreadsheets' day 0 to 1970.
SERIAL_1970 = 25_569


class TimeColumns(NamedTuple):
    date: int | None
    clock: int | None
    end: int | None
    period: int | None
    every: list[int]
    """All that hold times, also the unused."""

    @property
    def used(self) -> list[int]:
        """The columns that hold no values."""
        return self.every if self.period is None else [*self.every, self.period]


class WallTimes(NamedTuple):
    """Each row's time before its zone is known, in seconds since 1970 as the clock showed them."""

    header: str
    wall: Integers
    offset: Integers
    length: Integers | None
    """From start to end, where the file has both. A clock change distorts it."""
    period: Integers | None
    counts_quarters: bool
    has_clock: bool
    marks_end: bool


def with_numeric_times_as_text(grid: Grid) -> Grid:
    """Rewrite Unix times, spreadsheet day numbers and 20240131 as text, in columns of time."""
    columns = [
        _as_stamps(cells) if TIME_NAME.search(name_key(name)) else cells
        for name, cells in zip(grid.names, grid.columns, strict=True)
    ]
    return replace(grid, columns=columns)


def _as_stamps(cells: list[str]) -> list[str]:
    def all_are(pattern: str) -> bool:
        return all(map(re.compile(pattern).fullmatch, cells))

    if all_are(r"20\d{6}(\d{4}|\d{6})?"):
        return [f"{cell[:4]}-{cell[4:6]}-{cell[6:8]} {cell[8:]}".strip() for cell in cells]
    if all_are(r"1\d{9}(\d{3}|\.\d+)?"):
        seconds = np.array([cell[:10] for cell in cells], np.int64)
        return [f"{time}Z" for time in seconds.astype("datetime64[s]").astype(str)]
    if all_are(r"[345]\d{4}([.,]\d+)?"):
        days = np.array([cell.replace(",", ".") for cell in cells], float) - SERIAL_1970
        unit, size = ("m", 1440) if (days % 1).any() else ("D", 1)
        whole = np.rint(days * size).astype(np.int64)
        return list(whole.astype(f"datetime64[{unit}]").astype(str).tolist())
    return cells


def find_time_columns(grid: Grid, options: ReadOptions) -> TimeColumns | None:
    def share(at: int, test: Callable[[str], bool]) -> float:
        sample = grid.columns[at][:20] + grid.columns[at][-20:]
        return sum(map(test, sample)) / len(sample)

    def is_end(at: int) -> bool:
        return _names_an_end(grid.names[at])

    def rank(at: int) -> tuple[bool, bool, bool]:
        varies = len(set(grid.columns[at][:500])) > 1 or not share(at, has_clock)
        exact = share(at, has_offset) > 0.5 or zone_in_header(grid.names[at]) == "UTC"
        return not varies, is_end(at), not exact

    every = [at for at in range(len(grid.names)) if share(at, is_stamp) >= 0.5]
    dates = sorted((at for at in every if share(at, has_date)), key=rank)
    clocks = sorted((at for at in every if at not in dates), key=is_end)
    if options.time_column is not None and grid.index(options.time_column) in every:
        chosen = dates if grid.index(options.time_column) in dates else clocks
        chosen.sort(key=lambda at: at != grid.index(options.time_column or ""))
    elif options.time_column is not None and len(every) > 1:
        hint = nearest_name_hint(options.time_column, [grid.names[at] for at in every])
        raise InputError(f"--time-column: {options.time_column!r} holds no times; {hint}")
    period = next((at for at in range(len(grid.names)) if _is_period(grid, at)), None)
    if not dates and not (options.date and (clocks or period is not None)):
        return None
    date, clock = next(iter(dates), None), next(iter(clocks), None)
    main = clock if clock is not None else date
    ends = [at for at in every if at not in (date, clock) and is_end(at) and share(at, has_clock)]
    ends = [
        at for at in ends if main is not None and not is_end(main) and rank(at)[2] == rank(main)[2]
    ]
    return TimeColumns(date, clock, next(iter(ends), None), period, every)


def _names_an_end(header: str) -> bool:
    return bool(END_WORD.search(name_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))


def _is_period(grid: Grid, at: int) -> bool:
    if not PERIOD_NAME.fullmatch(name_key(grid.names[at])):
        return False
    cells = set(grid.columns[at])
    return len(cells) > 1 and all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells)


def wall_times(grid: Grid, at: TimeColumns, options: ReadOptions, notes: list[str]) -> WallTimes:
    cells = [options.date or ""] * len(grid.lines) if at.date is None else grid.columns[at.date]
    stamps, ends = parse_stamps(cells, grid.lines)
    order = date_order(stamps, cells, grid.lines, options.date_order)
    days = midnights(stamps, order)
    used = [at.date]
    if at.clock is not None and (stamps.clock <= 0).all():
        stamps, ends = parse_stamps(grid.columns[at.clock], grid.lines)
        used.append(at.clock)
    timed = bool((stamps.clock > 0).any()) or (at.period is None and (stamps.clock == 0).any())
    header = " and ".join(repr(grid.names[each]) for each in used if each is not None)
    notes.append(f"times from {header or '--date'}, {ORDERS[order]}")
    marks_end = ends is None and (_names_an_end(header) or (stamps.clock == DAY_SECONDS).any())
    if ends is None and at.end is not None:
        ends = parse_stamps(grid.columns[at.end], grid.lines)[0]
    return WallTimes(
        header=header,
        wall=days + np.maximum(stamps.clock, 0),
        offset=stamps.offset,
        length=_lengths(stamps, ends) if ends and timed else None,
        period=None if at.period is None else np.array(grid.columns[at.period], np.int64),
        counts_quarters=at.period is not None
        and bool(QUARTER_NAME.search(grid.names[at.period].lower())),
        has_clock=bool(timed),
        marks_end=bool(marks_end),
    )


def _lengths(starts: Stamps, ends: Stamps) -> Integers:
    seconds = (np.maximum(ends.clock, 0) - np.maximum(starts.clock, 0)) % DAY_SECONDS
    both_have_offsets = (starts.offset != ABSENT) & (ends.offset != ABSENT)
    seconds = (seconds - both_have_offsets * (ends.offset - starts.offset)) % DAY_SECONDS
    # An end may be the last minute or second that is included, as in 00:00 - 00:14.
    seconds += seconds % 60 == 59
    seconds[seconds % 300 == 240] += 60
    return np.asarray(seconds, np.int64)
