"""Heating periods as arrays. Time counts in steps.

A tank that loses the share k of its heat per step, and needs d steps from its day's start, needs
ln(1 + (exp(k d) - 1) exp(-k s)) / k steps from a start s later, to end the day equally warm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.tanks.document import DAY_HOURS, WaterTank

# Below this, a loss changes no digit that matters, and the formula needs no case for 0.
LEAST_LOSS = 1e-12
SLACK_STEPS = 1e-9


class Jobs(NamedTuple):
    """The heating periods to schedule: one for each day and tank, day by day."""

    power_kw: Floats
    loss: Floats
    origin: Floats
    """When its day starts."""
    length: Floats
    """From a start at the origin."""
    spread: Floats
    bounds: Indices
    """Its ranges of starts are those from its bound to the next job's."""
    firsts: Indices
    lasts: Indices

    def lengths(self, starts: Indices, share: Floats | float = 1.0) -> Floats:
        later = np.exp(-self.loss * (starts - self.origin))
        lengths: Floats = np.log1p(np.expm1(self.loss * self.length * share) * later) / self.loss
        return lengths

    def load_kw(self, starts: Indices, lengths: Floats, steps: int) -> Floats:
        """The pool's mean power in each step, for these starts and lengths."""
        ends = np.minimum(starts + lengths, steps)
        last, part = ends.astype(np.int64), ends % 1
        changes = np.bincount(starts, self.power_kw, steps + 2)
        changes -= np.bincount(last, self.power_kw * (1 - part), steps + 2)
        changes -= np.bincount(last + 1, self.power_kw * part, steps + 2)
        return changes.cumsum()[:steps].clip(min=0)

    def without_a_start(self) -> Indices:
        return np.flatnonzero(np.diff(self.bounds) == 0)

    def some(self, numbers: Indices, not_before: int = 0) -> "Jobs":
        """These jobs, in ascending order, without their starts before that step."""
        owners = np.arange(len(self.loss)).repeat(np.diff(self.bounds))
        is_kept = np.isin(owners, numbers) & (self.lasts >= not_before)
        bounds = np.searchsorted(owners[is_kept], [*numbers, len(self.loss)])
        power_kw, loss, origin, length, spread = (each[numbers] for each in self[:5])
        ranges = self.firsts[is_kept].clip(min=not_before), self.lasts[is_kept]
        return Jobs(power_kw, loss, origin, length, spread, bounds, *ranges)


def jobs_of(
    tanks: Sequence[WaterTank], step_hours: float, steps: int, days: int = 1, spread: float = 0.0
) -> Jobs:
    """Turn tanks into jobs, each with the starts that it may take.

    Even at its longest, a job ends within its window and the horizon.
    """
    given = np.array(
        [(each.power_kw, each.loss_per_hour, each.duration_spread) for each in tanks], float
    )
    power_kw, loss, spreads = (np.tile(column, days) for column in given.T)
    loss, spreads = (loss * step_hours).clip(min=LEAST_LOSS), np.nan_to_num(spreads, nan=spread)
    hours = [each.duration_hours for each in tanks]
    length = (
        np.array([each if isinstance(each, list) else [each] * days for each in hours]).T.ravel()
        / step_hours
    )
    origin = (DAY_HOURS / step_hours * np.arange(days, dtype=np.float64)).repeat(len(tanks))
    owners, opens, closes = _windows(tanks, days)
    opens, closes = opens / step_hours, np.minimum(closes / step_hours, steps - origin[owners])
    latest = _latest_start(loss[owners], (length * (1 + spreads))[owners], closes)
    firsts = np.ceil((origin[owners] + opens).clip(max=steps) - SLACK_STEPS).astype(np.int64)
    lasts = np.floor((origin[owners] + latest).clip(-1, steps - 1) + SLACK_STEPS).astype(np.int64)
    fits = firsts <= lasts
    bounds = np.searchsorted(owners[fits], np.arange(len(loss) + 1))
    return Jobs(power_kw, loss, origin, length, spreads, bounds, firsts[fits], lasts[fits])


def _windows(tanks: Sequence[WaterTank], days: int) -> tuple[Indices, Floats, Floats]:
    whole = [(0.0, np.inf if days == 1 else DAY_HOURS)]
    rows = [(number, *each) for number, tank in enumerate(tanks) for each in tank.windows or whole]
    numbers, opens, closes = np.tile(np.array(rows).T, days)
    return numbers.astype(np.int64) + len(tanks) * np.arange(days).repeat(len(rows)), opens, closes


def _latest_start(loss: Floats, length: Floats, end: Floats) -> Floats:
    with np.errstate(all="ignore"):
        start = end + np.log1p(-np.expm1(loss * length) * np.exp(-loss * end)) / loss
    return np.where(np.isnan(start), -np.inf, start)
