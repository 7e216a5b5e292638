"""From the wall clock to UTC, through both clock changes."""

import re
from collections.abc import Callable, Hashable
from datetime import datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from app.errors import InputError
from app.series.table import Integers
from solvers.quarters import DAY_SECONDS
from solvers.refusal import nearest_name_hint

ZONES_BY_WORD = {
    r"ce(s)?t|mes?z": "CET",
    r"ee(s)?t": "EET",
    r"wet|bst": "Europe/London",
    r"utc|gmt": "UTC",
}
FIXED_OFFSET = r"(?:utc|gmt) ?([-+](?:0?\d|1[0-4]))(?::?([0-5]\d))?(?!\d)"


def named_zone(name: str) -> tzinfo:
    if fixed := re.fullmatch(FIXED_OFFSET, name, re.IGNORECASE):
        minutes = int(fixed[1][0] + (fixed[2] or "0"))
        return timezone(timedelta(hours=int(fixed[1]), minutes=minutes))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = nearest_name_hint(name, sorted(available_timezones()))
        raise InputError(f"--timezone: {name!r} is unknown; {hint}") from None


def zone_in_header(header: str) -> str | None:
    if found := re.search(rf"{FIXED_OFFSET}|Europe/\w+", header, re.IGNORECASE):
        return found[0]
    for word, zone in ZONES_BY_WORD.items():
        if re.search(rf"(?<![a-z])({word})(?![a-z])", header.lower()) or (
            zone == "UTC" and "UTC" in header
        ):
            return zone
    return None


class Instants(NamedTuple):
    """A wall time by the offset before a clock change, and by the offset after it."""

    before: Integers
    after: Integers

    @property
    def skipped(self) -> np.ndarray:
        return self.before > self.after

    @property
    def repeated(self) -> np.ndarray:
        return self.before < self.after


def instants(wall: Integers, zone: tzinfo) -> Instants:
    """Convert wall times to UTC. For speed, single rows are looked up only on days of a change."""

    def offsets(seconds: Integers, fold: int) -> Integers:
        epoch = datetime(1970, 1, 1, tzinfo=zone)
        times = ((epoch + timedelta(seconds=each)).replace(fold=fold) for each in seconds.tolist())
        return np.array([(t.utcoffset() or timedelta()).total_seconds() for t in times], np.int64)

    days, day_of_row = np.unique(wall - wall % DAY_SECONDS, return_inverse=True)
    at_start = offsets(days, 0)
    changing = (at_start != offsets(days + DAY_SECONDS, 1))[day_of_row]
    before, after = wall - at_start[day_of_row], wall - at_start[day_of_row]
    before[changing] = wall[changing] - offsets(wall[changing], 0)
    after[changing] = wall[changing] - offsets(wall[changing], 1)
    return Instants(before, after)


def second_passes(wall: Integers, rows: list[int], content: Callable[[int], Hashable]) -> list[int]:
    """Of these rows in repeated hours, oldest first, those after the clock went back."""
    rows_by_time: dict[int, list[int]] = {}
    latest_by_day: dict[int, int] = {}
    went_back: set[int] = set()
    after_the_turn: set[int] = set()
    for row in rows:
        time, day = int(wall[row]), int(wall[row]) // DAY_SECONDS
        rows_by_time.setdefault(time, []).append(row)
        if time < latest_by_day.get(day, time):
            went_back.add(day)
        latest_by_day[day] = time
        if day in went_back:
            after_the_turn.add(row)
    second: list[int] = []
    for same in rows_by_time.values():
        differing = [row for row in same if content(row) != content(same[0])]
        second += differing or same[1:] or [row for row in same if row in after_the_turn]
    return second
