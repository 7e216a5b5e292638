"""Dates, clock times and ranges of them, as the numbers that are written.

Cells are grouped by shape, in which every digit is a 0. The pattern runs once for each shape, and
tells at which positions all its cells keep their year, month and so on.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.series.table import Integers
from solvers.quarters import DAY_SECONDS

ABSENT = -(10**9)
SHAPE = str.maketrans("123456789", "000000000")
MONTHS = "jan feb|fév mar|mrt|mär|maa apr|avr may|mei|mai jun|juin jul|juil aug|aoû sep oct|okt nov dec|dez|déc"  # noqa: E501
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3}
STAMP = re.compile(
    r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<first>\d{4}|\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<third>\d{4}|\d\d?)(?!\d)"
    r"|(?P<day>\d\d?)[-. /]+(?P<month>[^\W\d]{3,9})[-., /]+(?P<year>\d{4}|\d\d)(?![\d:])"
    r"|(?P<month_first>[^\W\d]{3,9})\.? (?P<day_second>\d\d?),? (?P<year_last>\d{4})"
    r"|(?P<packed>\d{8})(?=[T ]\d))?"
    r"(?:[T_, ]*(?P<hour>\d\d?)(?:[:hu]|(?<=[T ]\d\d)\.?|(?<= \d)\.)(?P<minute>\d\d)"
    r"(?:[:.]?(?P<seconds>\d\d)(?:[.,]\d+)?)?(?: ?(?P<half>[ap])\.?m\.?)?(?: uur| uhr)?)?"
    rf"(?: *\(?(?P<zone>{'|'.join(ZONE_HOURS)})\)?)?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?",
    re.IGNORECASE,
)
RANGE_MARK = re.compile(r"\s+(?:-|to|tot|bis)\s+|\s*\u2013\s*|(?<=[\dZ)])\s*[-/]\s*(?=\d)")
FIELDS = ("first", "second", "third", "year_is", "clock", "offset")
YEAR_FIRST, YEAR_LAST, DOTTED, YEAR_UNKNOWN = range(4)


class Stamps(NamedTuple):
    """A column's dates and times, as the numbers written. ABSENT marks what a cell leaves out."""

    first: Integers
    second: Integers
    third: Integers
    year_is: Integers
    clock: Integers
    """Seconds since midnight."""
    offset: Integers
    """Seconds ahead of UTC."""


def _single(text: str, start: int, end: int) -> re.Match[str] | None:
    match = STAMP.fullmatch(text, start, end)
    if not match or not (match["hour"] or _has_date(match)):
        return None
    name = match["month"] or match["month_first"]
    return None if name and not _month_number(name) else match


def _has_date(match: re.Match[str]) -> bool:
    return any(match.group("first", "day", "month_first", "packed"))


def _month_number(name: str) -> int:
    found = (n for n, month in enumerate(MONTHS.split(), 1) if re.match(month, name.lower()))
    return next(found, 0)


def _matches(text: str) -> list[re.Match[str]]:
    """One for a moment, two for a range, and none for anything else."""
    whole = _single(text, 0, len(text))
    # Without a date, `00:00-00:15` is a range and no offset.
    if whole and (_has_date(whole) or not whole["sign"]):
        return [whole]
    for mark in RANGE_MARK.finditer(text[:80]):
        start, end = _single(text, 0, mark.start()), _single(text, mark.end(), len(text))
        if start and end:
            return [start, end]
    return []


def is_stamp(cell: str) -> bool:
    return bool(_matches(cell))


def has_date(cell: str) -> bool:
    return any(map(_has_date, _matches(cell)))


def has_clock(cell: str) -> bool:
    return any(match["hour"] for match in _matches(cell))


def has_offset(cell: str) -> bool:
    return any(match["sign"] or match["zone"] for match in _matches(cell))


def parse_stamps(cells: list[str], lines: Integers) -> tuple[Stamps, Stamps | None]:
    """Parse cells to their times, and to their ends too if the cells are ranges."""
    rows_by_shape = defaultdict(list)
    for row, shape in enumerate("\0".join(cells).translate(SHAPE).split("\0")):
        rows_by_shape[shape].append(row)
    fields = np.full((2, len(FIELDS), len(cells)), ABSENT)
    ranges = 0
    for shape, rows in rows_by_shape.items():
        if not (matches := _matches(shape)):
            raise InputError(f"line {lines[rows[0]]}: {cells[rows[0]][:60]!r} is no date or time")
        text = "".join([cells[row] for row in rows]).encode("ascii", "replace")
        digits = np.frombuffer(text, np.uint8).reshape(len(rows), -1) - ord("0")
        at = np.array(rows)
        for edge, match in enumerate(matches):
            for field, values in enumerate(_Shape(match, digits).fields()):
                fields[edge, field, at] = values
        ranges += len(matches) > 1
    starts = Stamps(*fields[0])
    if (wrong := np.flatnonzero(starts.clock > DAY_SECONDS)).size:
        raise InputError(f"line {lines[wrong[0]]}: {cells[wrong[0]]!r} is no time of day")
    return starts, Stamps(*fields[1]) if ranges == len(rows_by_shape) else None


class _Shape(NamedTuple):
    match: re.Match[str]
    digits: np.ndarray

    def number(self, group: str) -> Integers:
        start, end = self.match.span(group)
        places = 10 ** np.arange(end - start - 1, -1, -1)
        return np.asarray(self.digits[:, start:end] @ places, dtype=np.int64)

    def fields(self) -> tuple[Integers | int, ...]:
        return *self.date(), self.clock(), self.offset()

    def date(self) -> tuple[Integers | int, ...]:
        match, number = self.match, self.number
        if match["packed"]:
            packed = number("packed")
            return packed // 10_000, packed // 100 % 100, packed % 100, YEAR_FIRST
        if name := match["month"] or match["month_first"]:
            year, day = number("year") + number("year_last"), number("day") + number("day_second")
            return year, _month_number(name), day, YEAR_FIRST
        if not match["first"]:
            return (ABSENT,) * 4
        year_is = YEAR_UNKNOWN if match["mark"] == "-" and len(match["third"]) < 4 else YEAR_LAST
        year_is = DOTTED if match["mark"] == "." else year_is
        year_is = YEAR_FIRST if len(match["first"]) == 4 else year_is
        return number("first"), number("second"), number("third"), year_is

    def clock(self) -> Integers | int:
        if not self.match["hour"]:
            return ABSENT
        hour, minute, seconds = map(self.number, ("hour", "minute", "seconds"))
        if half := self.match["half"]:
            hour = hour % 12 + 12 * (half.lower() == "p")
        impossible = (minute > 59) | (seconds > 59)
        return np.where(impossible, 2 * DAY_SECONDS, hour * 3600 + minute * 60 + seconds)

    def offset(self) -> Integers | int:
        if sign := self.match["sign"]:
            seconds = self.number("zone_hour") * 3600 + self.number("zone_minute") * 60
            return -seconds if sign == "-" else seconds
        return ZONE_HOURS[self.match["zone"].lower()] * 3600 if self.match["zone"] else ABSENT
