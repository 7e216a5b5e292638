"""Equations that several families of asset share."""

from collections.abc import Sequence

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.portfolio.fields import Take
from solvers.portfolio.part import Part
from solvers.portfolio.sums import Sum


def both_ways(
    part: Part, low_kw: Floats, high_kw: Floats, forward_cost: Floats, backward_cost: Floats
) -> Sum:
    """A signed power x = forward - backward, each direction at its own cost per kWh."""
    margin = forward_cost + backward_cost
    # Scenarios share variables, so there the form must not depend on the prices.
    if not (margin.any() or part.setting.has_scenarios):
        power_kw = part.variables("net", low_kw, high_kw)
        part.pay(power_kw * (forward_cost * part.hours))
        return power_kw
    forward_kw = part.variables("forward", low_kw.clip(min=0), high_kw.clip(min=0))
    backward_kw = part.variables("backward", -high_kw.clip(max=0), -low_kw.clip(max=0))
    part.pay((forward_kw * forward_cost + backward_kw * backward_cost) * part.hours)
    if (pays := np.flatnonzero((margin < 0) & (low_kw < 0) & (high_kw > 0))).size:
        one_way(part, forward_kw, backward_kw, pays)
    return forward_kw - backward_kw


def one_way(part: Part, forward_kw: Sum, backward_kw: Sum, steps: Indices) -> None:
    """Allow only one direction at a time in these steps.

    forward <= its most x switch, and backward <= its most x (1 - switch).
    """
    forward_kw, backward_kw = forward_kw.at(steps), backward_kw.at(steps)
    forward_most, backward_most = part.program.most(forward_kw), part.program.most(backward_kw)
    if (unlimited := np.flatnonzero(np.isinf(forward_most + backward_most))).size:
        time = part.time(steps[unlimited[0]])
        part.refuse(f"at {time} it pays to go both ways at once: give a limit for each direction")
    ends = np.zeros(len(steps)), np.ones(len(steps))
    switch = Sum.of(part.program.variables(part.owner, *ends, integer=True).variables)
    part.at_most("one direction at a time", forward_kw - switch * forward_most, steps)
    part.at_most("one direction at a time", backward_kw + (switch - 1.0) * backward_most, steps)


def limit_takes(part: Part, power_kw: Sum, takes: Sequence[Take]) -> None:
    """Keep the energy over each take's period within its limits.

    share x min <= sum of x dt <= share x max, with the share of the period that is planned.
    """
    energy_kwh, horizon = power_kw * part.hours, part.program.grid.edges
    spans = [part.grid.between(take.start, take.end) for take in takes]
    part.reserve(sum(map(len, spans)), "takes")
    for take, steps in zip(takes, spans, strict=True):
        if not steps:
            continue
        start = take.start.timestamp() if take.start else horizon[0]
        end = take.end.timestamp() if take.end else horizon[-1]
        share = min((part.grid.edges[steps.stop] - part.grid.edges[steps.start]) / (end - start), 1)
        total_kwh = energy_kwh.gathered(_only(steps, part.size), 1)
        for name, kwh, sign in (("min_kwh", take.min_kwh, -1.0), ("max_kwh", take.max_kwh, 1.0)):
            if kwh is not None:
                excess_kwh = total_kwh - part.fixed(np.array([share * kwh]))
                part.at_most(f"{name} of the take", sign * excess_kwh, np.array([steps.start]))


def limit_ramps(part: Part, power_kw: Sum, up_kw: Floats, down_kw: Floats) -> None:
    """Limit how far the mean power moves from one step to the next. The first step is free.

    Ramping at r for a whole step moves the mean by r dt / 2. A swing C that is done sooner moves it
    by C - C^2 / (2 r dt).
    """
    rise_kw = power_kw - power_kw.earlier()
    for way, swing_kw, sign in (("up", up_kw, 1.0), ("down", down_kw, -1.0)):
        field = f"ramp_{way}_kw_per_hour"
        reach_kw = part.amounts(field, np.inf) * part.hours
        steps = 1 + np.flatnonzero(np.isfinite(reach_kw[1:]))
        if steps.size:
            reach_kw = reach_kw[steps]
            moved_kw = np.minimum(swing_kw[steps], reach_kw)
            most_kw = moved_kw - moved_kw**2 / (2 * reach_kw.clip(min=1e-12))
            part.at_most(field, sign * rise_kw.at(steps) - part.fixed(most_kw), steps)


def swings_kw(low_kw: Floats, high_kw: Floats) -> tuple[Floats, Floats]:
    """The furthest that a power can rise into each step, and fall."""
    return (high_kw - np.roll(low_kw, 1)).clip(min=0), (np.roll(high_kw, 1) - low_kw).clip(min=0)


def _only(steps: range, size: int) -> Indices:
    targets = np.full(size, -1)
    targets[steps.start : steps.stop] = 0
    return targets
