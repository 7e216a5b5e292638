"""A site's local clock and its public holidays, as the forecasts need them."""

import functools
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from app.planning.history import HISTORY_DAYS, LENGTH
from app.site import ManagedSite
from app.site.country import public_holidays
from solvers.arrays import Indices
from solvers.forecasting.scenarios import Calendar
from solvers.quarters import DAY_QUARTERS, DAY_SECONDS, QUARTER_SECONDS

SUNDAY = 6
EPOCH = date(1970, 1, 1)


def calendar_of(site: ManagedSite, time: float, steps: int) -> Calendar:
    """For the history before `time`, and so many steps from its quarter on."""
    day, quarter = divmod(int(time) // QUARTER_SECONDS, DAY_QUARTERS)
    days_ahead = steps // DAY_QUARTERS + 2
    local, weekdays = _around(day, days_ahead, site.timezone, site.country)
    now = quarter + LENGTH
    return Calendar(local[quarter:now], local[now : now + steps], weekdays)


@functools.lru_cache(64)
def _around(
    day: int, days_ahead: int, timezone: str, country: str | None
) -> tuple[Indices, Indices]:
    """The local number of each quarter around a UTC day, and the weekday of each local day."""
    first, zone = day - HISTORY_DAYS, ZoneInfo(timezone)
    noons = (DAY_SECONDS * (each + 0.5) for each in range(first, day + days_ahead))
    offsets = [datetime.fromtimestamp(noon, zone).utcoffset() or timedelta() for noon in noons]
    shifts = np.array([offset // timedelta(seconds=QUARTER_SECONDS) for offset in offsets])
    # A day earlier, for the zones whose clock is behind UTC.
    local = DAY_QUARTERS + np.arange(len(shifts) * DAY_QUARTERS) + shifts.repeat(DAY_QUARTERS)
    dates = (EPOCH + timedelta(each) for each in range(first - 1, day + days_ahead + 1))
    holidays = public_holidays(country, timezone)
    return local, np.array([SUNDAY if each in holidays else each.weekday() for each in dates])
