"""Axes with round ticks. A place on an axis is in per cent, so that a plot fits any width."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.web.rendering import number
from solvers.arrays import Floats

HOUR, DAY = 3_600, 86_400
MOST_TIME_TICKS = 9
# A longer horizon is easier to read in days.
MOST_HOURS = 96
LONGEST_NAME = 14
# How many letters fit below a plot.
PHONE_LETTERS, DESKTOP_LETTERS = 38, 100
TIME_STEPS = [60 * each for each in (1, 2, 5, 10, 15, 30)]
TIME_STEPS += [HOUR * each for each in (1, 2, 3, 6, 12)]
TIME_STEPS += [DAY * each for each in (1, 2, 7, 14)]


class Axis(NamedTuple):
    low: float
    high: float
    ticks: list[tuple[float, str]]
    title: str = ""

    def place(self, values: ArrayLike) -> Floats:
        places: Floats = 100 * (np.asarray(values, float) - self.low) / (self.high - self.low)
        return places.round(3)

    @property
    def every_on_a_phone(self) -> int:
        return _every([text for _, text in self.ticks], PHONE_LETTERS)


def _every(labels: Sequence[str], letters: int) -> int:
    """Showing only every so many labels keeps them apart."""
    return -(-len(labels) * (max(map(len, labels), default=0) + 1) // letters) or 1


def number_axis(low: float, high: float, title: str = "", *, widens: bool = True) -> Axis:
    """An axis with round ticks. With `widens`, it runs on to the ticks beyond both ends."""
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):
        low, high = low - bool(low) * abs(low) / 10, high + (abs(high) / 10 or 1)
    exponent = int(np.floor(np.log10((high - low) / 6)))
    step = next(
        size for each in (1, 2, 5, 10) if (size := each * 10.0**exponent) >= (high - low) / 6
    )
    values = step * np.arange(np.floor(low / step + 1e-6), np.ceil(high / step - 1e-6) + 1)
    low, high = (values[0], values[-1]) if widens else (low, high)
    decimals = max(-int(np.floor(np.log10(step) + 1e-9)), 0)
    shown = (value for value in values.tolist() if low - 1e-9 * step <= value <= high + 1e-9 * step)
    return Axis(low, high, [(value, number(value, decimals)) for value in shown], title)


def hours_axis(hours: float) -> Axis:
    """An axis of hours from the start, for a plan that knows no dates."""
    if hours > MOST_HOURS:
        days = number_axis(0, hours / 24, widens=False)
        ticks = [(24 * value, text) for value, text in days.ticks]
        return Axis(0, hours, ticks, "days from the start")
    if hours < 6:
        return number_axis(0, hours, "hours from the start", widens=False)
    step = next(each for each in (1, 2, 3, 6, 12) if hours / each <= 8)
    ticks = [(hour, str(hour)) for hour in range(0, int(hours + 1e-6) + 1, step)]
    return Axis(0, hours, ticks, "hours from the start")


def time_axis(start: float, end: float, zone: tzinfo) -> Axis:
    """An axis of seconds since 1970, with ticks that follow the local clock."""
    end, first = max(end, start + 600), datetime.fromtimestamp(start, zone)
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
    if step := next((each for each in TIME_STEPS if (end - start) / each <= MOST_TIME_TICKS), None):
        count = int((end - midnight.timestamp()) // step) + 2
        times = [midnight + timedelta(seconds=step * each) for each in range(count)]
        form = "%H:%M" if step < DAY else "%d %b"
    else:
        months = int((end - start) / (30 * DAY)) + 2
        numbers = range(first.month - 1, first.month + months, -(-months // MOST_TIME_TICKS))
        times = [
            midnight.replace(year=first.year + each // 12, month=each % 12 + 1, day=1)
            for each in numbers
        ]
        form = "%b %Y"
    ticks = []
    for time in times:
        if start <= time.timestamp() <= end:
            starts_a_day = form == "%H:%M" and not (time.hour or time.minute)
            ticks.append((time.timestamp(), format(time, "%a" if starts_a_day else form)))
    return Axis(start, end, ticks)


def names_axis(names: Sequence[str]) -> Axis:
    """An axis of categories, in which each name has the stretch around its number."""
    labels = [
        name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…" for name in names
    ]
    ticks = [(float(place), label) for place, label in enumerate(labels)]
    return Axis(-0.5, len(names) - 0.5, ticks[:: _every(labels, DESKTOP_LETTERS)])
