"""What each load, PV asset and imbalance price will do: as posted, or else from the past."""

import functools
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app.control.traces import QUARTER_SECONDS
from app.equipment import Curve, Pv, Timeline
from app.equipment.timeline import DAY_SECONDS
from app.planning.past import LENGTH, PAST_DAYS, Past, Subject
from solvers.dispatch.problem import Floats
from solvers.forecasting.profile import DAY, Habit, forecast

LOAD = Habit(0.8, 0.005, 2.0, 20.0, 0.2, False)
SUN = Habit(0.85, 1.0, 4.0, 32.0, 0.8, True)
IMBALANCE = Habit(0.95, 1.0, 1.0, 16.0, 0.3, False)
# In EUR/kWh, near the Dutch mean of 2023. It counts as two quarters of a site's own past.
ORDINARY_PRICE = 0.1
# The longest horizon, in days, and one for the day on which it starts.
DAYS_AHEAD = 8


@dataclass
class Forecaster:
    past: Past
    times: Floats
    zone: ZoneInfo

    def load_kw(self, asset: Curve) -> Floats:
        """An asset with a raw curve counts as a load that takes what it would like to."""
        now_kw = asset.nearest_allowed_kw(asset.optimum_kw)
        return self._posted_or(asset.forecast_kw, self._own(("power", asset.id), now_kw, LOAD))

    def sun_kw(self, pv: Pv) -> Floats:
        own_kw = self._own(("sun", pv.id), max(pv.sun_kw, 0.0), SUN)
        return self._posted_or(pv.forecast_kw, np.minimum(own_kw, pv.rated_kw or np.inf))

    def imbalance_price(self, subject: Subject, now: float) -> Floats:
        """With no past for a time of day, a spike must still be taken to pass."""
        past = self.past.before(subject, self.times[0])
        if (is_unknown := np.isnan(past))[-2 * DAY : -1].any():
            ordinary = np.median(
                np.append(past[~is_unknown], [now, ORDINARY_PRICE, ORDINARY_PRICE])
            )
            past[-2 * DAY :][is_unknown[-2 * DAY :]] = ordinary
        return self._from(past, now, IMBALANCE)

    def _own(self, subject: Subject, now: float, habit: Habit) -> Floats:
        return self._from(self.past.before(subject, self.times[0]), now, habit)

    def _from(self, past: Floats, now: float, habit: Habit) -> Floats:
        day, quarter = divmod(int(self.times[0]) // QUARTER_SECONDS, DAY)
        days_off, shifts = _calendar(day, self.zone)
        days_off = days_off[quarter : quarter + LENGTH + len(self.times)]
        return forecast(past, now, days_off, shifts, habit)

    def _posted_or(self, posted: Timeline | None, own: Floats) -> Floats:
        """The present reading outranks any forecast."""
        if posted is not None:
            known = posted.known(self.times[1:], self.zone)
            own[1:] = np.where(np.isnan(known), own[1:], known)
        return own


@functools.lru_cache(64)
def _calendar(day: int, zone: ZoneInfo) -> tuple[Any, Any]:
    """Which quarters around a UTC day are in a weekend, and the clock's shifts before it."""
    noons = (np.arange(day - PAST_DAYS, day + DAYS_AHEAD + 1) + 0.5) * DAY_SECONDS
    offsets = [datetime.fromtimestamp(noon, zone).utcoffset() for noon in noons.tolist()]
    steps = np.array(
        [offset.total_seconds() // QUARTER_SECONDS for offset in offsets if offset is not None],
        np.int64,
    )
    local = (day - PAST_DAYS) * DAY + np.arange(len(noons) * DAY) + steps.repeat(DAY)
    # 1 January 1970 was a Thursday.
    return (local // DAY + 3) % 7 >= 5, steps[PAST_DAYS] - steps[PAST_DAYS::-1]
