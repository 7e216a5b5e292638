"""When a plant is on.

    start[t] - stop[t] = on[t] - on[t-1]
    the starts of the last run time add up to at most on[t]
    the stops of the last rest time add up to at most 1 - on[t]

Neither time is enforced past the horizon.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.portfolio.part import Part
from solvers.portfolio.plant_document import PowerPlant, RampProfile
from solvers.portfolio.sums import Sum, nothing

SWITCHED_BY = (
    "min_kw",
    "idle_fuel_kw",
    "start_fuel_kwh",
    "start_cost",
    "running_cost",
    "low_load_cost",
    "min_run_minutes",
    "min_rest_minutes",
    "start_profile",
    "stop_profile",
    "corners_kw",
    "only_with",
    "must_run",
)


class Phase(NamedTuple):
    """One step of a start or stop profile."""

    is_now: Sum
    low_kw: float
    high_kw: float
    low_heat_kw: float
    high_heat_kw: float


class Commitment(NamedTuple):
    """A plant's on, start and stop variables, and the phases of its profiles."""

    on: Sum
    start: Sum
    stop: Sum
    starting: list[Phase]
    stopping: list[Phase]


def is_switched(plant: PowerPlant) -> bool:
    """Whether any of a plant's fields needs an on/off variable."""
    return any(getattr(plant, field) for field in SWITCHED_BY)


def commit(plant: PowerPlant, part: Part) -> Commitment:
    """Add a plant's unit commitment: on, start and stop, with its minimum run and rest times."""
    if part.setting.scaling:
        part.refuse("a plant that is switched on and off cannot be scaled")
    on = part.states["on"] = part.switches("on")
    if plant.must_run:
        part.equal("must_run", on - 1.0)
    ends = np.zeros(part.size), np.ones(part.size), part.steps
    starting, stopping = _stretches(plant.start_profile, part), _stretches(plant.stop_profile, part)
    start = part.unscaled("start", *ends, integer=plant.may_restart_last)
    stop, last = part.unscaled("stop", *ends), part.steps[-1:]
    was_on = (part.steps == 0) * float(plant.minutes_on > 0)
    part.equal("starts and stops", start - stop - on + on.earlier() + was_on)
    started = _Event(start, plant.minutes_on or None, part)
    stopped = _Event(stop, plant.minutes_off or None, part)
    run_steps = (
        part.window(plant.min_run_minutes, "min_run_minutes") + len(starting) + len(stopping)
    )
    rest_steps = part.window(plant.min_rest_minutes, "min_rest_minutes")
    steps = part.steps[:-1] if plant.may_restart_last else part.steps
    part.at_most("min_run_minutes", (started.within(max(run_steps, 1)) - on).at(steps), steps)
    rested = stopped.within(max(rest_steps, 1)) + on - 1.0
    part.at_most("min_rest_minutes", rested.at(steps), steps)
    for age in range(max(run_steps, 1) if plant.may_restart_last else 0):
        part.at_most("min_run_minutes", (started.ago(age) - on).at(last), last)
    return Commitment(
        on,
        start,
        stop,
        [Phase(started.ago(age), *bounds) for age, bounds in enumerate(starting)],
        [Phase(stop.earlier(-1 - lead), *bounds) for lead, bounds in enumerate(stopping)],
    )


class _Event:
    """Starts or stops, with the last one before the horizon."""

    def __init__(self, happens: Sum, minutes_ago: float | None, part: Part) -> None:
        self._happens = happens
        step_minutes = 60 * np.median(part.hours)
        self._age: Floats = part.steps + np.ceil((minutes_ago or np.inf) / step_minutes - 1e-9)

    def ago(self, steps: int) -> Sum:
        return self._happens.earlier(steps) + np.where(self._age == steps, 1.0, 0.0)

    def within(self, steps: int) -> Sum:
        size = len(self._happens)
        recent = (self._happens.earlier(age) for age in range(min(steps, size)))
        return sum(recent, nothing(size)) + np.where(self._age < steps, 1.0, 0.0)


def _stretches(profile: RampProfile | None, part: Part) -> Floats:
    """The profile's four bounds, for each step: a mean of short stretches, or a point on the line
    through the ends of long ones."""
    if profile is None:
        return np.empty((0, 4))
    count = len(profile.min_kw)
    bounds_kw = [
        profile.min_kw,
        profile.max_kw or profile.min_kw,
        profile.min_heat_kw or [0.0] * count,
        profile.max_heat_kw or profile.min_heat_kw or [np.nan] * count,
    ]
    steps = part.window(count * profile.step_minutes, "a profile")
    stretches_per_step = 60 * np.median(part.hours) / profile.step_minutes
    edges = (np.arange(steps + 1) * stretches_per_step).clip(max=count)
    if stretches_per_step < 1:
        return np.transpose([np.interp(edges[1:], range(1, count + 1), each) for each in bounds_kw])
    totals = [np.interp(edges, range(count + 1), np.cumsum([0.0, *each])) for each in bounds_kw]
    return np.transpose(np.diff(totals) / np.diff(edges))
