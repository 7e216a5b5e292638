"""What each load, PV asset and imbalance price will do: as posted, or else from the past."""

import functools
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app.planning.history import HISTORY_DAYS, LENGTH, QuarterHistory, Subject
from app.site import Timeline
from solvers.arrays import Floats
from solvers.forecasting.profile import ForecastParameters, forecast
from solvers.quarters import DAY_QUARTERS, DAY_SECONDS, QUARTER_SECONDS

# A load repeats on days of its own sort, and a departure from that is soon over.
LOAD = ForecastParameters(
    day_decay=0.8, other_day_weight=0.005, quick_steps=2.0, slow_steps=20.0, slow_share=0.2
)
# The sun knows no weekend, and today's clouds tell much about the next hours.
SUN = ForecastParameters(
    day_decay=0.85, quick_steps=4.0, slow_steps=32.0, slow_share=0.8, scales=True
)
# A spike lasts a quarter, and only many days show a pattern.
IMBALANCE = ForecastParameters(day_decay=0.95, quick_steps=1.0, slow_steps=16.0, slow_share=0.3)
# In EUR/kWh, near the Dutch mean of 2023. It counts as two quarters of a site's own past.
ORDINARY_PRICE = 0.1
# The longest horizon, in days, and one for the day on which it starts.
DAYS_AHEAD = 8


@dataclass
class Forecaster:
    history: QuarterHistory
    times: Floats
    zone: ZoneInfo

    def load_kw(self, name: str, now_kw: float, posted: Timeline | None) -> Floats:
        return self._posted_or(posted, self._own(("power", name), now_kw, LOAD))

    def sun_kw(self, name: str, now_kw: float, posted: Timeline | None, most_kw: float) -> Floats:
        return self._posted_or(posted, np.minimum(self._own(("sun", name), now_kw, SUN), most_kw))

    def imbalance_price(self, subject: Subject, now: float) -> Floats:
        """The price in each step. Even with no history, a spike is taken to pass."""
        history = self.history.before(subject, self.times[0])
        if (is_unknown := np.isnan(history))[-2 * DAY_QUARTERS : -1].any():
            ordinary = np.median(
                np.append(history[~is_unknown], [now, ORDINARY_PRICE, ORDINARY_PRICE])
            )
            history[-2 * DAY_QUARTERS :][is_unknown[-2 * DAY_QUARTERS :]] = ordinary
        return self._from(history, now, IMBALANCE)

    def _own(self, subject: Subject, now: float, parameters: ForecastParameters) -> Floats:
        return self._from(self.history.before(subject, self.times[0]), now, parameters)

    def _from(self, history: Floats, now: float, parameters: ForecastParameters) -> Floats:
        day, quarter = divmod(int(self.times[0]) // QUARTER_SECONDS, DAY_QUARTERS)
        days_off, shifts = _calendar(day, self.zone)
        days_off = days_off[quarter : quarter + LENGTH + len(self.times)]
        return forecast(history, now, days_off, shifts, parameters)

    def _posted_or(self, posted: Timeline | None, own: Floats) -> Floats:
        """The present reading outranks any forecast."""
        if posted is not None:
            known = posted.known(self.times[1:], self.zone)
            own[1:] = np.where(np.isnan(known), own[1:], known)
        return own


@functools.lru_cache(64)
def _calendar(day: int, zone: ZoneInfo) -> tuple[Any, Any]:
    """Which quarters around a UTC day are in a weekend, and the clock's shifts before it."""
    noons = (np.arange(day - HISTORY_DAYS, day + DAYS_AHEAD + 1) + 0.5) * DAY_SECONDS
    offsets = [datetime.fromtimestamp(noon, zone).utcoffset() for noon in noons.tolist()]
    steps = np.array(
        [offset.total_seconds() // QUARTER_SECONDS for offset in offsets if offset is not None],
        np.int64,
    )
    local = (
        (day - HISTORY_DAYS) * DAY_QUARTERS
        + np.arange(len(noons) * DAY_QUARTERS)
        + steps.repeat(DAY_QUARTERS)
    )
    # 1 January 1970 was a Thursday.
    return (local // DAY_QUARTERS + 3) % 7 >= 5, steps[HISTORY_DAYS] - steps[HISTORY_DAYS::-1]
