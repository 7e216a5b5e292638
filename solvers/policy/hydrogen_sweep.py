"""The same sweep with a second state, the hydrogen tank.

Only the converter ties the two stores: the electrolyser, or in reverse the fuel cell. So for each
of a set of its powers, the best trade of hydrogen and the best move of the battery are two
one-dimensional searches. Arrays are indexed by the tank's level, and then by the battery's.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.jit import inner, kernel
from solvers.policy.levels import REACH, Search, expected_excess, improve
from solvers.policy.settling import MOST_KNOTS, battery_moves, directions, power_for_kw, step_curve
from solvers.policy.sweep import after_leak, expect
from solvers.policy.tables import Cell, Tank

# The converter's range is tried in this many even steps each way.
EVEN_POWERS = 12


class Choices(NamedTuple):
    """The best decisions in one step, and their cost, at each pair of levels."""

    costs_eur: Floats
    battery_kw: Floats
    converter_kw: Floats
    traded_kg: Floats
    """Bought or left unmet, less sold."""


@kernel
def step_back(
    steps: Any, number: int, cell: Cell, tank: Tank, later_eur: Floats, powers_kw: Floats
) -> Choices:
    """Find one step's best decisions at each pair of levels, given the cost after it."""
    step, shape = steps[number], later_eur.shape
    best = Choices(np.full(shape, np.inf), np.zeros(shape), np.zeros(shape), np.zeros(shape))
    aimed_eur, weights = np.empty(shape), np.empty(shape[1])
    for level in range(shape[0]):
        expect(step, cell, later_eur[level], weights, aimed_eur[level])
    _add_overflow(step, cell, tank, later_eur, aimed_eur)
    by_battery = aimed_eur.T.copy()
    for converter_kw in powers_kw:
        after_eur, traded_kg = _trade(steps, number, tank, by_battery, converter_kw)
        _move_battery(steps, number, cell, converter_kw, after_eur.T.copy(), traded_kg, best)
    return best


def converter_powers_kw(step: Any, cell: Cell, tank: Tank) -> Floats:
    """The converter's powers to try in a step.

    Evenly spaced, and those that leave battery and grid idle or at a limit. Idle first.
    """
    shares = np.linspace(0, 1, EVEN_POWERS + 1)
    battery_kw = np.array([0.0, cell.max_charge_kw, -cell.max_discharge_kw])
    grid_kw = np.array([0.0, step["max_import_kw"], -step["max_export_kw"]])
    balancing_kw = step["pv_kw"] - step["load_kw"] + np.subtract.outer(grid_kw, battery_kw).ravel()
    for_demand_kw = step["demand_kg"] / step["hours"] / tank.kg_per_kwh
    powers_kw = np.concatenate(
        [shares * tank.electrolyser_kw, -shares * tank.fuel_cell_kw, balancing_kw, [for_demand_kw]]
    )
    distinct_kw: Floats = np.unique(powers_kw.clip(-tank.fuel_cell_kw, tank.electrolyser_kw))
    return np.array(sorted(distinct_kw, key=abs))


@inner
def _add_overflow(step: Any, cell: Cell, tank: Tank, later_eur: Floats, aimed_eur: Floats) -> None:
    """What noise pushes over the battery's top becomes hydrogen, up to the electrolyser's size."""
    deviation, most_kwh = cell.noise_kwh * np.sqrt(step.hours), tank.electrolyser_kw * step.hours
    tanks, top = later_eur.shape[0], later_eur.shape[1] - 1
    level_kwh = tank.spacing_kg / tank.kg_per_kwh
    for below in range(
        min(int(min(REACH * deviation / cell.spacing_kwh, top)) + 1, top + 1) if deviation else 0
    ):
        for rise in range(tanks - 1):
            low_kwh, high_kwh = rise * level_kwh, min((rise + 1) * level_kwh, most_kwh)
            if low_kwh >= min(most_kwh, REACH * deviation):
                break
            room_kwh = below * cell.spacing_kwh
            spilled_kwh = expected_excess(room_kwh + low_kwh, deviation)
            spilled_kwh -= expected_excess(room_kwh + high_kwh, deviation)
            for level in range(tanks - 1 - rise):
                change_eur = later_eur[level + rise + 1, top] - later_eur[level + rise, top]
                aimed_eur[level, top - below] += change_eur * spilled_kwh / level_kwh


@kernel
def _trade(
    steps: Any, number: int, tank: Tank, aimed_eur: Floats, converter_kw: float
) -> tuple[Floats, Floats]:
    """Indexed by the battery's level first."""
    step, tanks = steps[number], aimed_eur.shape[1]
    made_kg = (
        converter_kw * step.hours * (tank.kg_per_kwh if converter_kw > 0 else 1 / tank.kwh_per_kg)
    )
    starts = np.arange(tanks) + (made_kg - step.demand_kg) / tank.spacing_kg
    curve = np.empty((2, 4))
    _trade_curve(step, tank, curve)
    costs_eur, traded_kg = np.full(aimed_eur.shape, np.inf), np.zeros(aimed_eur.shape)
    queue = np.empty(tanks, np.int64)
    for level in range(len(aimed_eur)):
        search = Search(starts, costs_eur[level], traded_kg[level], queue)
        improve(aimed_eur[level], tank.spacing_kg, curve, 4, search)
    return costs_eur, traded_kg


@inner
def _trade_curve(step: Any, tank: Tank, curve: Floats) -> None:
    curve[0, 0], curve[1, 0] = -step.max_sell_kg, -step.max_sell_kg * step.sell_per_kg
    curve[0, 1] = curve[1, 1] = 0.0
    bought_eur, unmet_eur = step.max_buy_kg * step.buy_per_kg, step.demand_kg * tank.unmet_per_kg
    buys_first = step.buy_per_kg <= tank.unmet_per_kg
    curve[0, 2] = step.max_buy_kg if buys_first else step.demand_kg
    curve[1, 2] = bought_eur if buys_first else unmet_eur
    curve[0, 3], curve[1, 3] = step.max_buy_kg + step.demand_kg, bought_eur + unmet_eur


@kernel
def _move_battery(
    steps: Any,
    number: int,
    cell: Cell,
    converter_kw: float,
    after_eur: Floats,
    traded_kg: Floats,
    best: Choices,
) -> None:
    step, count = steps[number], after_eur.shape[1]
    search = Search(np.empty(count), np.empty(count), np.zeros(count), np.empty(count, np.int64))
    curve, moves = np.empty((2, MOST_KNOTS)), np.empty((2, MOST_KNOTS))
    after_leak(step, cell, search.starts)
    low_kw, high_kw = converter_kw - cell.max_discharge_kw, converter_kw + cell.max_charge_kw
    for direction in directions(step, cell):
        knots = step_curve(step, direction, low_kw, high_kw, curve)
        knots = knots and battery_moves(step, cell, curve, knots, converter_kw, moves)
        for level in range(len(after_eur)):
            if np.isfinite(after_eur[level, 0]):
                search.costs.fill(np.inf)
                improve(after_eur[level], cell.spacing_kwh, moves, knots, search)
                _keep_better(step, cell, search, converter_kw, traded_kg, level, best)


@inner
def _keep_better(
    step: Any,
    cell: Cell,
    search: Search,
    converter_kw: float,
    traded_kg: Floats,
    level: int,
    best: Choices,
) -> None:
    top = len(search.costs) - 1
    for charge in range(top + 1):
        if search.costs[charge] < best.costs_eur[level, charge] - 1e-9:
            place = search.starts[charge] + search.moves[charge] / cell.spacing_kwh
            below = min(max(int(place), 0), top - 1)
            low_kg, high_kg = traded_kg[below, level], traded_kg[below + 1, level]
            best.costs_eur[level, charge] = search.costs[charge]
            best.battery_kw[level, charge] = power_for_kw(cell, search.moves[charge], step.hours)
            best.converter_kw[level, charge] = converter_kw
            best.traded_kg[level, charge] = low_kg + (place - below) * (high_kg - low_kg)
