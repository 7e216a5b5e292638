"""What a battery's charge is worth under scenarios: it keeps what a likely surge needs."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.quarters import QUARTER_HOURS
from solvers.scheduling.horizons import FAR_KW, BatteryView
from solvers.scheduling.peaks import (
    PLAN_LEVELS,
    charges_kwh,
    defended_levels_kw,
    final_costs_eur,
    levels_from,
    pooled_kwh,
)
from solvers.scheduling.problem import PlanInputs
from solvers.storage.dynamic_program import expected_costs, follow_costs
from solvers.storage.stochastic import Peaks

# Curves for an hour, should the next plans fail. After that the last one stands in.
CURVES = 4
# With no peak to choose, there is time for a finer grid.
FINE_CHARGES = 33
# In EUR/kWh. Under a peak price it refills at once if waiting gains nothing: a surge may be early.
SOONER_VALUE = 2e-4

# Charges in kWh, ascending, and a value for each.
Curve = tuple[Floats, Floats]


class Hedge(NamedTuple):
    schedule: Floats
    """In the expected future: rows of the battery's power, its charge, and the PV used."""
    curves: list[Curve]
    """The cost of all that follows, by the charge at the end of each of the first steps."""
    defended_kw: list[Curve]
    """Likewise, its share of the peak that is worth defending. Empty without a peak price."""


def hedge(view: BatteryView, inputs: PlanInputs, lowest_peak_kw: float) -> Hedge:
    """Value a battery's charge over the view's steps. With a month's outlook, they end on it."""
    scenarios, expected = view.part(slice(1, None), slice(None)), view.part(0, slice(None))
    peaks, grid_kwh, final_eur = _grid(view, inputs, lowest_peak_kw)
    given = view.store, inputs.breach_cost, peaks
    costs_eur = expected_costs(scenarios.horizon, scenarios.site_kw, *given, final_eur)
    costs_eur -= SOONER_VALUE * grid_kwh * bool(inputs.month)
    schedule = follow_costs(expected.horizon, expected.site_kw, *given, costs_eur)
    tables, prices = costs_eur[1 : CURVES + 1], expected.horizon.import_price
    defended_kw = [
        (grid_kwh, defended_levels_kw(table, peaks, _gains(table, grid_kwh, view, price) / weight))
        for table, price, weight in zip(tables, prices, view.peak_weight, strict=False)
        if inputs.month
    ]
    # Charge is worth less once the peak has risen, as it may in these steps themselves.
    reached_kw = np.maximum.accumulate(view.peak_weight * (expected.site_kw + schedule[0]))[:CURVES]
    rows = (np.searchsorted(peaks.levels_kw, reached_kw + 1e-6) - 1).clip(0)
    curves = [_bends(grid_kwh, each[row]) for each, row in zip(tables, rows, strict=True)]
    return Hedge(schedule, curves, defended_kw)


def _grid(view: BatteryView, inputs: PlanInputs, lowest_kw: float) -> tuple[Peaks, Floats, Floats]:
    """The levels of the peak, the charges, and the cost of each pair after the last step."""
    if inputs.month is None:
        grid_kwh = charges_kwh(view, FINE_CHARGES)
        return (
            Peaks(np.array([FAR_KW]), 0.0, view.peak_weight),
            grid_kwh,
            -view.store.final_value * grid_kwh[None],
        )
    levels_kw, price = levels_from(lowest_kw, view, PLAN_LEVELS), float(inputs.peak_price_per_kw)
    final_eur = view.share * final_costs_eur(inputs.month, levels_kw, price)
    grid_kwh = charges_kwh(view, final_eur.shape[1])
    # A slow battery holds more than its share of the outlook knows of.
    beyond_kwh = np.linspace(0, np.ptp(grid_kwh) - view.share * pooled_kwh(inputs), len(grid_kwh))
    final_eur -= view.store.final_value * beyond_kwh
    return Peaks(view.share * levels_kw, price, view.peak_weight), grid_kwh, final_eur


def _gains(costs_eur: Floats, grid_kwh: Floats, view: BatteryView, price: float) -> Floats:
    """By level and charge: the EUR saved by taking one kW more from the grid for a quarter."""
    worth = -np.gradient(costs_eur, grid_kwh[1] - grid_kwh[0], axis=1)
    gains: Floats = QUARTER_HOURS * (worth * view.store.charge_efficiency - price)
    return gains


def _bends(grid_kwh: Floats, costs_eur: Floats) -> Curve:
    """Only the points at which it bends, since each costs the minute time."""
    is_kept = np.ones(len(grid_kwh), bool)
    is_kept[1:-1] = np.diff(costs_eur, 2) > 1e-9
    return grid_kwh[is_kept], costs_eur[is_kept] - costs_eur.min()
