"""From a document to a policy, and to the constant policies beside it.

The model is that of section 2 of Herpain, Onderwater, Hulshof, Poppelaars, van der Mei and van
Mourik, "Multi-commodity Energy Networks" (2024).
"""

import functools
from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.fields import listed
from solvers.hydrogen import Hydrogen
from solvers.policy.answer import HydrogenPolicy, Policy
from solvers.policy.document import PolicyProblem, cell_of, steps_of, tank_of, within_reach
from solvers.policy.hydrogen_sweep import converter_powers_kw, step_back
from solvers.policy.sweep import constant_costs_eur, grid_powers_kw, sweep_back
from solvers.policy.tables import Cell, Tank
from solvers.storage.document import as_arrays

# The points of the scan that brackets the best constant power.
CONSTANTS_TRIED = 41
POLICY_DECIMALS = 6


class Hub:
    """The document as arrays."""

    def __init__(self, problem: PolicyProblem) -> None:
        horizon, store = as_arrays(problem)
        battery, hydrogen, levels = problem.battery, problem.hydrogen, problem.shape[1]
        cell = cell_of(store, levels, problem.noise_kwh, horizon.step_hours.min())
        self.cell: Cell = cell._replace(
            leak_kw=problem.leak_kw, buys_and_sells=problem.simultaneous_buy_sell
        )
        stores_kw = cell.max_charge_kw + cell.max_discharge_kw
        stores_kw += hydrogen.electrolyser_kw + hydrogen.fuel_cell_kw if hydrogen else 0.0
        self.steps = within_reach(steps_of(horizon, store), stores_kw)
        self.steps["unmet_cost"] = problem.unmet_cost
        self.steps["under_cost"] = problem.unmet_cost * battery.discharge_efficiency
        self.levels_kwh = battery.floor_kwh + cell.spacing_kwh * np.arange(levels)
        self.initial_kwh = battery.initial_kwh
        short_kwh = (battery.final_kwh - self.levels_kwh).clip(min=0)
        self.final_eur = problem.unmet_cost * short_kwh - battery.final_value * self.levels_kwh

    def at_start(self, costs_eur: Floats) -> float:
        return float(np.interp(self.initial_kwh, self.levels_kwh, costs_eur))

    def constant_eur(self, grid_kw: float) -> float:
        return self.at_start(
            constant_costs_eur(self.steps, self.cell, self.final_eur, float(grid_kw))
        )

    def best_constant(self, given_kw: float) -> tuple[float, float]:
        """The expected EUR and the kW of the best constant policy.

        Its cost need not be convex, so a scan comes before the search.
        """
        from scipy.optimize import minimize_scalar  # slow to import: see solvers.libraries

        low_kw, high_kw = -self.steps["max_export_kw"].max(), self.steps["max_import_kw"].max()
        tried_kw = np.linspace(low_kw, high_kw, CONSTANTS_TRIED)
        best = int(np.argmin([self.constant_eur(each) for each in tried_kw]))
        around_kw = tried_kw[max(best - 1, 0)], tried_kw[min(best + 1, CONSTANTS_TRIED - 1)]
        found_kw = minimize_scalar(self.constant_eur, bounds=around_kw, method="bounded").x
        return min(
            (self.constant_eur(kw), float(kw)) for kw in (found_kw, tried_kw[best], given_kw, 0)
        )


def plan_policy(problem: PolicyProblem) -> Policy:
    """The policy of the lowest expected cost."""
    hub, hydrogen, idle_eur = Hub(problem), None, 0.0
    if problem.hydrogen:
        tank = tank_of(problem.hydrogen, problem.hydrogen_levels, hub.steps)
        costs_eur, battery_kw, grid_kw, hydrogen = _with_hydrogen(
            hub, problem.hydrogen, tank, problem.hydrogen_levels
        )
        idle_eur = _idle_tank_eur(hub.steps, problem.hydrogen)
    else:
        costs_eur, _, battery_kw = sweep_back(hub.steps, hub.cell, hub.final_eur)
        costs_eur, grid_kw = costs_eur[:-1], grid_powers_kw(hub.steps, hub.cell, battery_kw)
    best_eur, best_kw = hub.best_constant(problem.constant_kw)
    found_eur = hub.at_start(costs_eur[0]), hub.constant_eur(problem.constant_kw) + idle_eur
    expected_eur, constant_eur, best_eur = listed(
        np.array([*found_eur, best_eur + idle_eur]), POLICY_DECIMALS
    )
    return Policy.model_construct(
        expected_cost_eur=expected_eur,
        constant_cost_eur=constant_eur,
        best_constant_cost_eur=best_eur,
        best_constant_kw=round(best_kw, 4) + 0.0,
        levels_kwh=listed(hub.levels_kwh),
        battery_kw=_table(battery_kw),
        grid_kw=_table(grid_kw),
        value_eur=_table(costs_eur[:, :1] - costs_eur),
        hydrogen=hydrogen,
    )


def _with_hydrogen(
    hub: Hub, hydrogen: Hydrogen, tank: Tank, levels: int
) -> tuple[Floats, Floats, Floats, HydrogenPolicy]:
    levels_kg, choices = tank.spacing_kg * np.arange(levels), []
    later_eur = hub.final_eur - hydrogen.final_per_kg * levels_kg[:, None]
    for number in reversed(range(len(hub.steps))):
        powers_kw = converter_powers_kw(hub.steps[number], hub.cell, tank)
        choices.append(step_back(hub.steps, number, hub.cell, tank, later_eur, powers_kw))
        later_eur = choices[-1].costs_eur
    costs_eur, battery_kw, converter_kw, traded_kg = np.stack(choices[::-1], axis=1)
    taken_kw = (battery_kw + converter_kw).reshape(len(choices), -1)
    grid_kw = grid_powers_kw(hub.steps, hub.cell, taken_kw).reshape(battery_kw.shape)
    policy = HydrogenPolicy.model_construct(
        levels_kg=listed(levels_kg),
        battery_kw=_table(battery_kw),
        grid_kw=_table(grid_kw),
        converter_kw=_table(converter_kw),
        bought_kg=_table(traded_kg),
    )
    weights = (1 - np.abs(levels_kg - hydrogen.initial_kg) / tank.spacing_kg).clip(min=0)
    return weights @ costs_eur, weights @ battery_kw, weights @ grid_kw, policy


def _idle_tank_eur(steps: Any, hydrogen: Hydrogen) -> float:
    """A constant policy converts nothing. It buys what is used, and the tank gives the rest."""
    bought_kg = np.minimum(steps["demand_kg"], steps["max_buy_kg"])
    left_kg = hydrogen.initial_kg - (steps["demand_kg"] - bought_kg).sum()
    last_eur = -left_kg * (hydrogen.final_per_kg if left_kg > 0 else hydrogen.unmet_per_kg)
    return float(bought_kg @ steps["buy_per_kg"] + last_eur)


def _table(values: Floats) -> Any:
    return listed(values, POLICY_DECIMALS)


@functools.cache
def warm_up(*, hydrogen: bool = False) -> None:
    """Compile the kernels, or load them."""
    battery = {"capacity_kwh": 1, "max_charge_kw": 1, "max_discharge_kw": 1}
    document = {"step_minutes": 60, "battery": battery, "levels": 2}
    plan_policy(
        PolicyProblem.model_validate(document | ({"hydrogen": {"tank_kg": 1}} if hydrogen else {}))
    )
