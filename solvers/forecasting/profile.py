"""The usual day, from a weighted mean of past days, bent towards what is happening now."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.jit import inlined, kernel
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
    other_day_weight: float = 1.0
    """The weight of a working day for a day off, and the other way round."""
    scales: bool = False
    """Whether departures are ratios, as with sunshine, or differences."""


@kernel
def forecast(
    past: Floats,
    now: float,
    days_off: NDArray[np.bool_],
    shifts: NDArray[np.int64],
    parameters: ForecastParameters,
) -> Floats:
    """A value for the running step and each one after it.

    `past` ends just before the running step, and is NaN where unknown. `days_off` covers the past
    and the steps ahead. `shifts[n]` is the steps by which the clock has been put forward in n days.
    """
    steps = len(days_off) - len(past)
    recent = min(DAY_QUARTERS, len(past))
    usual = np.empty(recent + steps)
    for index in range(len(usual)):
        usual[index] = _usual(past, len(past) - recent + index, days_off, shifts, parameters)
    softening = _softening(usual) if parameters.scales else 0.0
    slow = parameters.slow_share * _recent_departure(
        past, usual[:recent], now, usual[recent], softening, parameters
    )
    quick = _departure(now, usual[recent], softening) - slow
    ahead, quick_fade, slow_fade = (
        usual[recent:],
        np.exp(-1 / parameters.quick_steps),
        np.exp(-1 / parameters.slow_steps),
    )
    held = now
    for index in range(steps):
        if np.isnan(ahead[index]):
            ahead[index] = held
        elif parameters.scales:
            highest = max(_highest(past, len(past) + index), held)
            ahead[index] = min(max(ahead[index] * (1 + slow + quick), 0.0), highest)
        else:
            ahead[index] += slow + quick
        slow, quick = slow * slow_fade, quick * quick_fade
        # With no past, a load is taken to stay and the sun to fade.
        held = held * quick_fade if parameters.scales else held
    ahead[0] = now
    return ahead


@inlined
def _usual(
    past: Floats,
    at: int,
    days_off: NDArray[np.bool_],
    shifts: NDArray[np.int64],
    parameters: ForecastParameters,
) -> float:
    total = weights = 0.0
    weight = 1.0
    for days_back in range(1, at // DAY_QUARTERS + 1):
        earlier = at - DAY_QUARTERS * days_back + shifts[min(days_back, len(shifts) - 1)]
        if 0 <= earlier < len(past) and not np.isnan(past[earlier]):
            counted = (
                weight
                if days_off[earlier] == days_off[at]
                else weight * parameters.other_day_weight
            )
            total, weights = total + counted * past[earlier], weights + counted
        weight *= parameters.day_decay
    return total / weights if weights else np.nan


@inlined
def _highest(past: Floats, at: int) -> float:
    """The clearest sky seen at this time of day."""
    highest = 0.0
    for earlier in range(at % DAY_QUARTERS, min(at, len(past)), DAY_QUARTERS):
        highest = past[earlier] if past[earlier] > highest else highest
    return highest


@inlined
def _softening(usual: Floats) -> float:
    """Keeps a ratio tame at dawn and dusk, when both its parts are nearly 0."""
    highest = 1e-9
    for value in usual:
        highest = value if value > highest else highest
    return 0.05 * highest


@inlined
def _departure(value: float, usual: float, softening: float) -> float:
    if np.isnan(usual):
        return 0.0
    return (value - usual) / (usual + softening) if softening else value - usual


@inlined
def _recent_departure(
    past: Floats,
    usual: Floats,
    now: float,
    usual_now: float,
    softening: float,
    parameters: ForecastParameters,
) -> float:
    if np.isnan(usual_now):
        return 0.0
    seen, expected, weights, weight = now, usual_now, 1.0, 1.0
    fade = np.exp(-4 / parameters.slow_steps)
    for back in range(1, len(usual) + 1):
        weight *= fade
        if not np.isnan(past[-back] + usual[-back]):
            seen, expected = seen + weight * past[-back], expected + weight * usual[-back]
            weights += weight
    return _departure(seen / weights, expected / weights, softening)
