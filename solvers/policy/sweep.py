"""Stochastic dynamic programming over the battery's level, from the last step back.

In each step the level leaks, the hub chooses a power, and then the noise moves the level.
"""

from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.jit import inner, kernel
from solvers.policy.levels import Search, blur, blur_weights, cost_at, improve
from solvers.policy.settling import (
    BOTH,
    MOST_KNOTS,
    battery_moves,
    directions,
    gain_kwh,
    grid_kw_at,
    limits_kw,
    power_for_kw,
    step_curve,
)
from solvers.policy.tables import Cell


@kernel
def sweep_back(steps: Any, cell: Cell, final_eur: Floats) -> tuple[Floats, Floats, Floats]:
    """Find the battery's best power in each step and at each level.

    By step and level: the cost to come, that from the level aimed at, and the battery's kW.
    """
    shape = len(steps), len(final_eur)
    costs_eur, aimed_eur, battery_kw = (
        np.empty((shape[0] + 1, shape[1])),
        np.empty(shape),
        np.empty(shape),
    )
    starts, weights, queue = np.empty(shape[1]), np.empty(shape[1]), np.empty(shape[1], np.int64)
    curve, moves = np.empty((2, MOST_KNOTS)), np.empty((2, MOST_KNOTS))
    costs_eur.fill(np.inf)
    for level in range(shape[1]):
        costs_eur[-1, level] = final_eur[level]
    for number in range(len(steps) - 1, -1, -1):
        step = steps[number]
        expect(step, cell, costs_eur[number + 1], weights, aimed_eur[number])
        after_leak(step, cell, starts)
        search = Search(starts, costs_eur[number], battery_kw[number], queue)
        for direction in directions(step, cell):
            count = step_curve(step, direction, -cell.max_discharge_kw, cell.max_charge_kw, curve)
            count = count and battery_moves(step, cell, curve, count, 0.0, moves)
            improve(aimed_eur[number], cell.spacing_kwh, moves, count, search)
        for level in range(shape[1]):
            search.moves[level] = power_for_kw(cell, search.moves[level], step.hours)
    return costs_eur, aimed_eur, battery_kw


@inner
def expect(step: Any, cell: Cell, later_eur: Floats, weights: Floats, out: Floats) -> None:
    """Write the expected cost to come for each level aimed at, under the step's noise."""
    count = blur_weights(cell.spacing_kwh, cell.noise_kwh * np.sqrt(step.hours), weights)
    blur(later_eur, cell.spacing_kwh, (-step.under_cost, -step.over_value), weights[:count], out)


@inner
def after_leak(step: Any, cell: Cell, starts: Floats) -> None:
    """Write where each level stands after the step's leak."""
    leaked = cell.leak_kw * step.hours / cell.spacing_kwh
    for level in range(len(starts)):
        starts[level] = max(level - leaked, 0.0)


@kernel
def grid_powers_kw(steps: Any, cell: Cell, taken_kw: Floats) -> Floats:
    """The grid power that goes with each power of the stores, by step and state."""
    grid_kw = np.empty(taken_kw.shape)
    for number in range(len(steps)):
        for state in range(taken_kw.shape[1]):
            grid_kw[number, state] = grid_kw_at(steps[number], cell, taken_kw[number, state])
    return grid_kw


@kernel
def constant_costs_eur(steps: Any, cell: Cell, final_eur: Floats, grid_kw: float) -> Floats:
    """The expected cost of asking the grid for one power in every step, by starting level."""
    count = len(final_eur)
    costs_eur, aimed_eur = final_eur.copy(), np.empty(count)
    starts, weights = np.empty(count), np.empty(count)
    for number in range(len(steps) - 1, -1, -1):
        step = steps[number]
        expect(step, cell, costs_eur, weights, aimed_eur)
        after_leak(step, cell, starts)
        for level in range(count):
            held_kwh, room_kwh = starts[level], count - 1 - starts[level]
            held_kwh, room_kwh = held_kwh * cell.spacing_kwh, room_kwh * cell.spacing_kwh
            cost_eur, gained_kwh = _constant_step(step, cell, grid_kw, held_kwh, room_kwh)
            place = starts[level] + gained_kwh / cell.spacing_kwh
            costs_eur[level] = cost_eur + cost_at(aimed_eur, place)
    return costs_eur


@inner
def _constant_step(
    step: Any, cell: Cell, grid_kw: float, held_kwh: float, room_kwh: float
) -> tuple[float, float]:
    """The battery takes up the rest. A surplus beyond that curtails the PV and then the import, and
    a shortage cuts the export and then the load."""
    import_kw, export_kw = limits_kw(step, BOTH)
    grid_kw = min(max(grid_kw, -export_kw), import_kw)
    wanted_kw = grid_kw + step.pv_kw - step.load_kw
    low_kw = max(-cell.max_discharge_kw, power_for_kw(cell, -held_kwh, step.hours))
    high_kw = min(cell.max_charge_kw, power_for_kw(cell, room_kwh, step.hours))
    battery_kw = min(max(wanted_kw, low_kw), high_kw)
    short_kw = battery_kw - wanted_kw
    if short_kw > 0:
        unsold_kw = min(short_kw, max(-grid_kw, 0.0))
        grid_kw, short_kw = grid_kw + unsold_kw, short_kw - unsold_kw
    else:
        grid_kw, short_kw = max(grid_kw + min(short_kw + step.pv_kw, 0.0), -export_kw), 0.0
    rate = grid_kw * (step.import_price if grid_kw > 0 else step.export_price)
    rate += short_kw * step.unmet_cost - step.wear_cost * min(battery_kw, 0.0)
    return rate * step.hours, gain_kwh(cell, battery_kw, step.hours)
