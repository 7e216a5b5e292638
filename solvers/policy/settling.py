"""What one step costs, as a piecewise linear curve of the power that the stores take."""

from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.jit import inlined, inner
from solvers.policy.tables import Cell

# A meter whose export pays more than its import costs has a convex curve for each direction.
BOTH, IMPORTING, EXPORTING = range(3)
# PV, giving up export, import under the peak, import over it, and unmet load.
SOURCES = 5
MOST_KNOTS = 2**SOURCES + 5
# Powers or slopes this close are the same.
SLIVER = 1e-10


@inlined
def directions(step: Any, cell: Cell) -> range:
    """The meter directions to price a step for: both at once, or each by itself."""
    is_concave = step.export_price > step.import_price and not cell.buys_and_sells
    return range(IMPORTING, EXPORTING + 1) if is_concave else range(BOTH, BOTH + 1)


@inlined
def limits_kw(step: Any, direction: int) -> tuple[float, float]:
    """The most import and the most export that a direction allows."""
    import_kw = 0.0 if direction == EXPORTING else step.max_import_kw
    return import_kw, 0.0 if direction == IMPORTING else step.max_export_kw


@inlined
def reach_kw(step: Any, direction: int) -> tuple[float, float]:
    """The least and most that the stores can take. A negative load with no outlet is spilled."""
    import_kw, export_kw = limits_kw(step, direction)
    must_sell = direction == IMPORTING and step.max_export_kw > 0
    low_kw = -step.load_kw - export_kw
    return low_kw if must_sell else min(low_kw, 0.0), import_kw + step.pv_kw - min(
        step.load_kw, 0.0
    )


@inner
def settle(step: Any, direction: int, taken_kw: float) -> tuple[float, float]:
    """The EUR of the step and its grid power, from the cheapest sources first.

    Export counts as a demand, and giving it up as a source.
    """
    import_kw, export_kw = limits_kw(step, direction)
    load_kw = max(step.load_kw, 0.0)
    import_kw = min(import_kw, load_kw + max(taken_kw, 0.0))
    export_kw = min(export_kw, step.pv_kw + load_kw - step.load_kw - min(taken_kw, 0.0))
    usual_kw = min(import_kw, step.peak_kw)
    sizes_kw = (step.pv_kw, export_kw, usual_kw, import_kw - usual_kw, load_kw)
    peak_price = step.import_price + step.peak_price
    prices = (-step.pv_subsidy, step.export_price, step.import_price, peak_price, step.unmet_cost)
    rate, grid_kw = -export_kw * step.export_price, -export_kw
    for source in range(SOURCES):
        left_kw = step.load_kw + taken_kw + export_kw
        for other in range(SOURCES):
            if (prices[other], other) < (prices[source], source):
                left_kw -= sizes_kw[other]
        used_kw = min(max(left_kw, 0.0), sizes_kw[source])
        rate += used_kw * prices[source]
        grid_kw += used_kw if 1 <= source <= 3 else 0.0
    return rate * step.hours, grid_kw


@inner
def step_curve(step: Any, direction: int, low_kw: float, high_kw: float, curve: Floats) -> int:
    """Fill `curve` with powers and costs between the two, and count them. It bends only where a
    set of sources is used up."""
    lowest_kw, highest_kw = reach_kw(step, direction)
    low_kw, high_kw = max(low_kw, lowest_kw), min(high_kw, highest_kw)
    if low_kw > high_kw:
        return 0
    import_kw, export_kw = limits_kw(step, direction)
    usual_kw = min(import_kw, step.peak_kw)
    sizes_kw = (step.pv_kw, export_kw, usual_kw, import_kw - usual_kw, max(step.load_kw, 0.0))
    powers_kw, costs_eur = curve[0], curve[1]
    powers_kw[0], count = low_kw, 1
    for chosen in range(2**SOURCES):
        knot_kw = -step.load_kw - export_kw
        for source in range(SOURCES):
            knot_kw += sizes_kw[source] * (chosen >> source & 1)
        if low_kw < knot_kw < high_kw:
            count = _insert(powers_kw, count, knot_kw)
    count = _insert(powers_kw, _insert(powers_kw, count, high_kw), min(max(0.0, low_kw), high_kw))
    kept = 0
    for knot in range(count):
        power_kw, cost_eur = powers_kw[knot], settle(step, direction, powers_kw[knot])[0]
        if kept > 1 and _is_straight(curve, kept - 2, power_kw, cost_eur):
            kept -= 1
        powers_kw[kept], costs_eur[kept], kept = power_kw, cost_eur, kept + 1
    return kept


@inner
def _insert(ascending: Floats, count: int, value: float) -> int:
    for place in range(count):
        if abs(ascending[place] - value) < SLIVER:
            return count
    place = count
    while place and ascending[place - 1] > value:
        ascending[place], place = ascending[place - 1], place - 1
    ascending[place] = value
    return count + 1


@inlined
def _is_straight(curve: Floats, first: int, power_kw: float, cost_eur: float) -> bool:
    before = (curve[1, first + 1] - curve[1, first]) / (curve[0, first + 1] - curve[0, first])
    after = (cost_eur - curve[1, first + 1]) / (power_kw - curve[0, first + 1])
    return bool(abs(after - before) < SLIVER)


@inlined
def gain_kwh(cell: Cell, battery_kw: float, hours: float) -> float:
    """The change in charge from holding this power, after losses."""
    share = cell.charge_efficiency if battery_kw > 0 else 1 / cell.discharge_efficiency
    return battery_kw * share * hours


@inlined
def power_for_kw(cell: Cell, gained_kwh: float, hours: float) -> float:
    """The power that changes the charge by this much: the inverse of `gain_kwh`."""
    share = cell.charge_efficiency if gained_kwh > 0 else 1 / cell.discharge_efficiency
    return gained_kwh / share / hours


@inner
def battery_moves(
    step: Any, cell: Cell, curve: Floats, count: int, converter_kw: float, moves: Floats
) -> int:
    """The step's curve as one of the battery's gain in kWh, beside a converter at this power."""
    low_kw = max(curve[0, 0] - converter_kw, -cell.max_discharge_kw)
    high_kw = min(curve[0, count - 1] - converter_kw, cell.max_charge_kw)
    if low_kw > high_kw:
        return 0
    moves[0, 0], kept = low_kw, 1
    for knot in range(count):
        if low_kw < curve[0, knot] - converter_kw < high_kw:
            kept = _insert(moves[0], kept, curve[0, knot] - converter_kw)
    kept = _insert(moves[0], _insert(moves[0], kept, high_kw), min(max(0.0, low_kw), high_kw))
    piece = 0
    for knot in range(kept):
        # Rounding must not cost it the idle move, which is all that a battery without room has.
        battery_kw = moves[0, knot] if abs(moves[0, knot]) >= SLIVER else 0.0
        while piece < count - 2 and curve[0, piece + 1] < battery_kw + converter_kw:
            piece += 1
        cost_eur = curve[1, piece] - step.wear_cost * min(battery_kw, 0.0) * step.hours
        if count > 1:
            slope = (curve[1, piece + 1] - curve[1, piece]) / (
                curve[0, piece + 1] - curve[0, piece]
            )
            cost_eur += slope * (battery_kw + converter_kw - curve[0, piece])
        moves[0, knot], moves[1, knot] = gain_kwh(cell, battery_kw, step.hours), cost_eur
    return kept


@inner
def grid_kw_at(step: Any, cell: Cell, taken_kw: float) -> float:
    """The cheapest grid power in a step in which the stores take this power."""
    best_eur, best_kw = np.inf, 0.0
    for direction in directions(step, cell):
        low_kw, high_kw = reach_kw(step, direction)
        cost_eur, grid_kw = settle(step, direction, taken_kw)
        if low_kw - 1e-7 <= taken_kw <= high_kw + 1e-7 and cost_eur < best_eur:
            best_eur, best_kw = cost_eur, grid_kw
    return best_kw
