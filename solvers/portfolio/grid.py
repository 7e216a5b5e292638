"""Steps in real elapsed time, and periods that follow the local calendar."""

import calendar
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import count, takewhile
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from solvers.arrays import Floats, Indices

PERIOD = re.compile(r"([1-9][0-9]{0,4})?(min|h|D|W|M|Y)")
SECONDS = {"min": 60, "h": 3600}
DAYS = {"D": 1, "W": 7}
MONTHS = {"M": 1, "Y": 12}
DAY_MINUTES = 1440
YEAR_HOURS = 8_760
# Times are floats of seconds, and a step's length may be a rounded third of a minute.
SLACK_SECONDS = 1e-3


class Grid(NamedTuple):
    """The steps of a horizon, and the time zone of its calendar."""

    edges: Floats
    """The start of each step and the end of the last, in seconds since 1970."""
    zone: ZoneInfo

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @property
    def hours(self) -> Floats:
        return np.diff(self.edges) / 3600

    @property
    def years(self) -> Floats:
        """The years from the start of the first step to the end of each."""
        return np.cumsum(self.hours) / YEAR_HOURS

    def step_from(self, time: datetime) -> int:
        """The first step that starts at or after this time, or else the number of steps."""
        return int(np.searchsorted(self.edges[:-1], time.timestamp() - SLACK_SECONDS))

    def between(self, start: datetime | None, end: datetime | None) -> range:
        first = self.step_from(start) if start else 0
        return range(first, max(self.step_from(end) if end else self.steps, first))

    def cut(self, steps: range) -> "Grid":
        return Grid(self.edges[steps.start : steps.stop + 1], self.zone)

    def periods(self, period: str) -> Indices:
        """For each step, the number of its period. They count from the first step."""
        starts = self.edges[:-1] + SLACK_SECONDS
        times, unit = _parsed(period)
        if unit in SECONDS:
            numbers = (starts - self.edges[0]) // (times * SECONDS[unit])
        else:
            marks = takewhile(self.edges[-1].__gt__, marks_from(self.edges[0], period, self.zone))
            numbers = np.searchsorted(list(marks), starts).astype(float)
        return np.unique(numbers, return_inverse=True)[1]

    def steps_in(self, minutes: float) -> int:
        """How many steps of the usual length cover these minutes."""
        steps = np.ceil(minutes / 60 / np.median(self.hours) - 1e-9)
        return int(np.clip(steps, 0, 2 * self.steps + 1))

    def places(self, period: str, within: str | None) -> Indices:
        """Number each step by its place in a repeating pattern. A daily one follows the clock."""
        periods = self.periods(period)
        seconds = self.edges[:-1] if period.endswith(tuple(SECONDS)) else self._wall_seconds()
        offsets = (seconds - seconds[firsts(periods)][periods]).round().astype(np.int64)
        patterns = self.periods(within) if within else 0
        return np.unique(patterns * (np.ptp(offsets) + 1) + offsets, return_inverse=True)[1]

    def _wall_seconds(self) -> Floats:
        """The start of each step as the local clock shows it."""
        starts = self.edges[:-1]
        offsets = (datetime.fromtimestamp(each, self.zone).utcoffset() for each in starts.tolist())
        return np.add(
            starts, [(each or timedelta()).total_seconds() for each in offsets], dtype=float
        )

    def iso_times(self) -> list[str]:
        seconds = self.edges[:-1].round().astype("datetime64[s]")
        return list(np.datetime_as_string(seconds, timezone="UTC").tolist())


def told(time: float) -> str:
    """A time in seconds since 1970, as a message writes it."""
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M}Z"


def firsts(periods: Indices) -> Indices:
    """The first step of each period."""
    return np.flatnonzero(np.diff(periods, prepend=-1))


def marks_from(start: float, period: str, zone: ZoneInfo) -> Iterator[float]:
    """The start, and then each whole period later. A day has 23 hours when the clock says so."""
    times, unit = _parsed(period)
    local = datetime.fromtimestamp(start, zone)
    for number in count(0, times):
        try:
            yield _later(local, number, unit) if number else start
        except (OverflowError, ValueError):
            return


def _later(local: datetime, number: int, unit: str) -> float:
    if unit in SECONDS:
        return local.timestamp() + number * SECONDS[unit]
    if unit in DAYS:
        return (local + timedelta(days=number * DAYS[unit])).timestamp()
    year, month = divmod(12 * local.year + local.month - 1 + number * MONTHS[unit], 12)
    day = min(local.day, calendar.monthrange(year, month + 1)[1])
    return local.replace(year=year, month=month + 1, day=day).timestamp()


def _parsed(period: str) -> tuple[int, str]:
    match = PERIOD.fullmatch(period)
    assert match
    return int(match[1] or 1), match[2]
