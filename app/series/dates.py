"""Which of a date's three numbers is the day."""

import numpy as np

from app.errors import InputError
from app.series.stamps import ABSENT, DOTTED, YEAR_FIRST, YEAR_UNKNOWN, Stamps
from app.series.table import Integers
from solvers.quarters import DAY_SECONDS

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def midnights(stamps: Stamps, order: str) -> Integers:
    """Each date's midnight in wall-clock seconds since 1970, or ABSENT if there is no such date."""
    written = (stamps.first, stamps.second, stamps.third)
    year, month, day = (
        np.where(stamps.year_is == YEAR_FIRST, written[at], written[order.index(part)])
        for at, part in enumerate("ymd")
    )
    year = np.where(year < 100, year + 2000, year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    exists &= (year >= 1971) & (year < 2200)
    return np.where(exists, days.astype(np.int64) * DAY_SECONDS, ABSENT)


def date_order(stamps: Stamps, cells: list[str], lines: Integers, wanted: str | None) -> str:
    """Choose the order of day, month and year in which all dates exist and, on a tie, follow on."""
    readings = {order: midnights(stamps, order) for order in _candidates(stamps, wanted)}
    valid = {order: days for order, days in readings.items() if (days != ABSENT).all()}
    if not valid:
        order = min(readings, key=lambda order: int((readings[order] == ABSENT).sum()))
        row = np.argmax(readings[order] == ABSENT)
        raise InputError(f"line {lines[row]}: {cells[row]!r} is no date with the {ORDERS[order]}")
    order, days = next(iter(valid.items()))
    if all(np.array_equal(days, other) for other in valid.values()):
        return order
    unbroken = [order for order, days in valid.items() if _mostly_follow_on(days)]
    if len(unbroken) == 1:
        return unbroken[0]
    raise InputError(
        f"line {lines[0]}: {cells[0]!r} may have the day or the month first, and no other row "
        f"tells; give --date-order {' or '.join(valid)}"
    )


def _candidates(stamps: Stamps, wanted: str | None) -> list[str]:
    if (stamps.year_is == YEAR_FIRST).all():
        return ["ymd"]
    if wanted:
        return [wanted]
    if (stamps.year_is == DOTTED).all():
        return ["dmy"]
    return ["dmy", "mdy", "ymd"] if (stamps.year_is == YEAR_UNKNOWN).any() else ["dmy", "mdy"]


def _mostly_follow_on(days: Integers) -> bool:
    jumps = np.diff(np.unique(days))
    return bool(2 * (jumps == DAY_SECONDS).sum() > jumps.size)
