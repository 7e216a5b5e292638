"""What a load or the sun may do, as scenarios: the site's own past days, set beside the present.

A mean of past days has no surges, so each scenario is one real day. It is then bent to meet the
latest readings, and scaled a little up or down, since tomorrow may pass all that has been seen.
Arrays of scenarios have a row for each scenario and a column for each step.
"""

import functools
from math import sqrt
from statistics import NormalDist, fmean
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.quarters import DAY_QUARTERS

SCENARIOS = 16
SATURDAY = 5
# The departure from each past day is taken over this many steps, each weighing less than the next.
RECENT_STEPS, RECENT_DECAY = 8, 0.75
# With no past of its own, a quantity is taken to be uncertain by this share.
UNKNOWN_SPREAD = 0.3
# The spread builds up from the present reading in about this many steps.
SPREAD_STEPS = 4.0
# Whether a departure lasts is judged this long after it. What is found is multiplied, as taking a
# long surge for a short one empties the battery, and the reverse only raises the peak a little.
LASTING_HOURS, CAUTION = 2, 1.25

_RECENT_WEIGHTS = RECENT_DECAY ** np.arange(RECENT_STEPS, -1, -1.0)
_QUANTILES = np.array([NormalDist().inv_cdf((each + 0.5) / SCENARIOS) for each in range(SCENARIOS)])
# Shuffled by the golden ratio, so that recent days are scaled neither all up nor all down.
_SCORES = _QUANTILES[((0.618 * np.arange(SCENARIOS) + 0.3) % 1).argsort().argsort(), None]


class Persistence(NamedTuple):
    """How far the past and the present of a quantity tell its future."""

    other_weekday_weight: float
    """Of a day that is another day of the week. At 1, the calendar does not count."""
    slow_steps: float
    """In this many steps, what lasts of the last hours' departure fades to a third."""
    quick_steps: float
    """Likewise for the rest of the present reading's departure."""
    softening: float
    """This share of the highest value is added to each, so that a quiet night tells little."""
    most_spread: float
    """How far past days are scaled, as a standard deviation, if they differ that much."""


class Calendar(NamedTuple):
    """The local clock. Days count from the first of the past."""

    past: Indices
    """For each past step: its day x 96 + its quarter of that day."""
    ahead: Indices
    """Likewise for the running step, and each one after it."""
    weekdays: Indices
    """For each day. Monday is 0, and a public holiday counts as a Sunday."""


class Analogues(NamedTuple):
    """Past days, laid over the recent steps and those ahead. NaN where no day has a value."""

    values: Floats
    variation: Floats
    """For each step ahead: how much those days differ, as a share, up to `most_spread`."""
    doubt: Floats
    """Likewise, the spread that comes from having few of them."""
    days: int
    """How many past days are known."""
    lasting: float
    """How much of a departure lasted on them: little for spikes, and all for busy days."""


def analogues(past: Floats, calendar: Calendar, persistence: Persistence) -> Analogues:
    """For each day ahead, the past days that are most like it. `past` is NaN where unknown."""
    today = calendar.ahead[0] // DAY_QUARTERS
    table = np.full((today + 1, DAY_QUARTERS), np.nan)
    table.reshape(-1)[calendar.past] = past
    # The oldest days are cut into as time moves on. Today stands in only if nothing else is known.
    table[:2] = np.nan
    days = table if np.isnan(table[:today]).all() else table[:today]
    weekdays = calendar.weekdays * (persistence.other_weekday_weight < 1)
    week = _week(days.tobytes(), tuple(weekdays[: len(days)].tolist()), persistence)
    steps = np.append(calendar.past[-RECENT_STEPS:], calendar.ahead)
    weekdays = weekdays[steps // DAY_QUARTERS]
    ahead = weekdays[RECENT_STEPS:]
    values = week.values.take(DAY_QUARTERS * weekdays + steps % DAY_QUARTERS, axis=1)
    if (is_gap := np.isnan(values)).any():
        # In a site's first days, this morning may be all that is known of mornings.
        values = np.where(is_gap, table[today, steps % DAY_QUARTERS], values)
    return Analogues(values, week.variation[ahead], week.doubt[ahead], week.days, week.lasting)


@functools.lru_cache(16)
def _week(days: bytes, weekdays: tuple[int, ...], persistence: Persistence) -> Analogues:
    """The analogues of a week from Monday on, with a spread for each day. They last for a day."""
    table = np.frombuffer(days).reshape(-1, DAY_QUARTERS)
    known = DAY_QUARTERS - np.isnan(table).sum(axis=1)
    whole = np.flatnonzero(2 * known >= DAY_QUARTERS)
    usable = whole if len(whole) else np.append(np.flatnonzero(known[:-1]), len(table) - 1)
    values, variation, doubt = [], [], []
    for weekday in range(7 if persistence.other_weekday_weight < 1 else 1):
        chosen, alike = _most_alike(usable, weekday, np.array(weekdays), persistence)
        profiles = table[chosen]
        if known[chosen].min() < DAY_QUARTERS:
            profiles = _without_gaps(profiles)
        values.append(profiles[np.arange(SCENARIOS) % len(chosen)])
        variation.append(min(_variation(profiles), persistence.most_spread))
        doubt.append(UNKNOWN_SPREAD / max(alike if len(whole) else 0, 1))
    week = np.hstack(values)
    return Analogues(
        week, np.array(variation), np.array(doubt), len(whole), _lasting(week, persistence)
    )


def bent(days: Analogues, past: Floats, now: float, persistence: Persistence) -> Floats:
    """The steps ahead of `days`, moved towards what has just been read."""
    seen = np.append(past[-RECENT_STEPS:], now)
    weights = np.where(np.isnan(seen), 0.0, _RECENT_WEIGHTS)
    values, size = days.values, _size(days.values, persistence)
    recent, ahead = slice(RECENT_STEPS + 1), slice(RECENT_STEPS, None)
    departure = (
        (np.where(weights, seen, 0.0) - values[:, recent]) @ weights / (size[recent] @ weights)
    )
    steps = np.arange(len(size) - RECENT_STEPS)
    lasting = days.lasting * size[ahead] * np.exp(-steps / persistence.slow_steps)
    moved = values[:, ahead] + np.outer(departure, lasting)
    met: Floats = moved + np.outer(now - moved[:, 0], np.exp(-steps / persistence.quick_steps))
    return met


def widened(values: Floats, spread: Floats) -> Floats:
    """Each scenario scaled by its own quantile of a normal distribution."""
    growth = 1 - np.exp(-np.arange(len(spread)) / SPREAD_STEPS)
    factors: Floats = 1 + _SCORES * (spread * growth)
    return values * factors


def _size(values: Floats, persistence: Persistence) -> Floats:
    """For each step, what a departure is in proportion to."""
    size: Floats = np.abs(values.sum(axis=0)) / len(values)
    return size + (persistence.softening * float(size.max()) + 1e-9)


def _lasting(week: Floats, persistence: Persistence) -> float:
    """By regressing each hour's departure on that of some hours before."""
    means = np.nan_to_num(week).reshape(SCENARIOS, -1, 4).mean(axis=2)
    departures, size = means - means.mean(axis=0), _size(means, persistence)
    first, later = departures[:, :-LASTING_HOURS], departures[:, LASTING_HOURS:]
    whole = ((first**2).sum(axis=0) * size[LASTING_HOURS:] / size[:-LASTING_HOURS]).sum()
    if whole < 1e-9:
        return 1.0
    return min(max(CAUTION * float((first * later).sum() / whole), 0.0), 1.0)


def _most_alike(
    days: Indices, weekday: int, weekdays: Indices, persistence: Persistence
) -> tuple[Indices, int]:
    """The best days first, and how many are of its kind: working days, or days off."""
    is_alike = (weekdays[days] >= SATURDAY) == (weekday >= SATURDAY)
    days = days[is_alike] if is_alike.any() else days
    # A day that is three weeks older counts half.
    weights = 2 ** (days / 21) * np.where(
        weekdays[days] == weekday, 1, persistence.other_weekday_weight
    )
    return days[np.argsort(-weights)[:SCENARIOS]], int(is_alike.sum())


def _without_gaps(profiles: Floats) -> Floats:
    """A gap takes the mean of the other days."""
    is_gap = np.isnan(profiles)
    counts = len(profiles) - is_gap.sum(axis=0)
    means = np.nan_to_num(profiles).sum(axis=0) / np.where(counts, counts, np.nan)
    return np.where(is_gap, means, profiles)


def _variation(profiles: Floats) -> float:
    """The standard deviation of the days' energies, as a share of their mean."""
    totals = np.fmax(np.abs(profiles), 0.0).sum(axis=1).tolist()
    mean = fmean(totals)
    return sqrt(fmean([(total - mean) ** 2 for total in totals])) / (mean + 1e-9)
