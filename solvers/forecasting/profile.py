"""The usual day, from a weighted mean of past days, bent towards what is happening now.

It is for prices. A bill is linear in them, so their mean is all that a plan needs.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.forecasting.scenarios import Calendar
from solvers.quarters import DAY_QUARTERS


class ForecastParameters(NamedTuple):
    """How far a quantity's past tells its future."""

    day_decay: float
    """The weight of a day, as a share of that of the day after it."""
    quick_steps: float
    """In this many steps, the present's departure from the usual fades to a third."""
    slow_steps: float
    """Likewise for the departure of the past hours."""
    slow_share: float
    """How much of that departure carries on."""


def forecast(
    past: Floats, now: float, calendar: Calendar, parameters: ForecastParameters
) -> Floats:
    """A value for the running step and each one after it. `past` is NaN where unknown."""
    is_known = ~np.isnan(past)
    days, quarters = np.divmod(calendar.past, DAY_QUARTERS)
    weights = is_known * parameters.day_decay ** (days[-1] - days)
    totals = np.bincount(quarters, weights * np.nan_to_num(past), DAY_QUARTERS)
    counted = np.bincount(quarters, weights, DAY_QUARTERS)
    usual = np.divide(totals, counted, out=np.full(DAY_QUARTERS, now), where=counted > 0)
    ahead, recent = usual[calendar.ahead % DAY_QUARTERS], slice(-DAY_QUARTERS, None)
    departures = np.append(np.nan_to_num(past[recent] - usual[quarters[recent]]), now - ahead[0])
    fade = np.exp(-4 / parameters.slow_steps * np.arange(len(departures))[::-1])
    slow = parameters.slow_share * np.average(
        departures, weights=fade * np.append(is_known[recent], 1)
    )
    steps, quick = np.arange(len(ahead)), departures[-1] - slow
    ahead += slow * np.exp(-steps / parameters.slow_steps) + quick * np.exp(
        -steps / parameters.quick_steps
    )
    ahead[0] = now
    return np.asarray(ahead)
