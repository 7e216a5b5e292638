"""A battery's value curves from the stochastic policy, in place of the exact plan's."""

import numpy as np

from solvers.arrays import Floats
from solvers.policy.document import cell_of, steps_of, within_reach
from solvers.policy.sweep import sweep_back
from solvers.storage.dynamic_program import BatteryParameters, Horizon

LEVELS = 65
# In EUR/kWh: worth avoiding at any ordinary price.
UNMET_COST = 4.0


def policy_curves(
    horizon: Horizon, store: BatteryParameters, noise_kwh: float, count: int
) -> list[tuple[Floats, Floats]]:
    """The first value curves. When the battery is empty or full, the grid takes the difference."""
    cell = cell_of(store, LEVELS, noise_kwh, horizon.step_hours.min())
    steps = within_reach(steps_of(horizon, store), cell.max_charge_kw + cell.max_discharge_kw)
    steps["unmet_cost"] = horizon.import_price + UNMET_COST
    steps["under_cost"] = horizon.import_price * store.discharge_efficiency
    steps["over_value"] = horizon.export_price.clip(min=0) / store.charge_efficiency
    levels_kwh = store.floor_kwh + cell.spacing_kwh * np.arange(LEVELS)
    _, aimed_eur, _ = sweep_back(steps, cell, -store.final_value * levels_kwh)
    return [(levels_kwh, costs_eur) for costs_eur in aimed_eur[:count]]
