"""Collect what the solved models say into one plan."""

from collections import defaultdict

import numpy as np

from solvers.arrays import Floats
from solvers.fields import listed
from solvers.portfolio.answer import PortfolioPlan
from solvers.portfolio.grid import Grid
from solvers.portfolio.modes import Built
from solvers.portfolio.part import Part
from solvers.portfolio.solving import Solved


class Results:
    """Collects the solved stretches of a horizon into one plan."""

    def __init__(self, grid: Grid, scenario_count: int) -> None:
        self._grid, self._gap_eur = grid, 0.0
        self._values_eur = np.zeros(scenario_count)
        self._dispatch_kw: dict[str, dict[str, Floats]] = defaultdict(self._by_step)
        self._cash_eur, self._prices = self._by_step(), self._by_step()
        self._states = {"level": self._by_step(), "on": self._by_step()}
        self._choices: dict[str, dict[str, Floats]] = defaultdict(dict)

    def add(self, built: Built, solved: Solved, *, is_robust: bool) -> None:
        costs_eur = [
            [part.cost_eur.value(solved.values) for part in each.parts] for each in built.scenarios
        ]
        values_eur = -np.array([sum(each.sum() for each in parts) for parts in costs_eur], float)
        weights = np.full(len(values_eur), 1 / len(values_eur))
        if is_robust:
            weights = np.eye(len(values_eur))[values_eur.argmin()]
        self._values_eur += values_eur
        self._gap_eur += solved.gap_eur
        steps = slice(built.steps.start, built.steps.stop)
        for scenario, weight, costs in zip(built.scenarios, weights, costs_eur, strict=True):
            for node, rows in scenario.balances.items():
                self._prices[node][steps] -= solved.duals[rows] / self._grid.cut(built.steps).hours
            for part, cost_eur in zip(scenario.parts, costs, strict=True):
                self._add_part(part, solved.values, weight, cost_eur)

    def _add_part(self, part: Part, values: Floats, weight: float, cost_eur: Floats) -> None:
        steps = slice(part.setting.steps.start, part.setting.steps.stop)
        self._cash_eur[part.name][steps] -= weight * cost_eur
        for node, power_kw in part.taken_kw.items():
            self._dispatch_kw[part.name][node][steps] += weight * power_kw.value(values)
        for kind, state in part.states.items():
            found = weight * state.value(values)
            if kind in self._states:
                self._states[kind][part.name][steps] += found
            else:
                self._choices[kind][part.name] = self._choices[kind].get(part.name, 0.0) + found

    def plan(self) -> PortfolioPlan:
        return PortfolioPlan.model_construct(
            status="feasible" if self._gap_eur else "optimal",
            value=listed(sum(each.sum() for each in self._cash_eur.values()) + np.zeros(1))[0],
            gap=self._gap_eur,
            times=self._grid.iso_times(),
            step_minutes=listed(60 * self._grid.hours),
            dispatch={name: _lists(nodes) for name, nodes in self._dispatch_kw.items()},
            cash_flows=_lists(self._cash_eur),
            levels=_lists(self._states["level"]),
            on=_lists(self._states["on"]),
            nodal_prices=_lists(self._prices),
            scales={name: size for name, [size] in _lists(self._choices["scale"]).items()},
            orders=_lists(self._executed_shares()),
            scenario_values=listed(self._values_eur),
        )

    def _executed_shares(self) -> dict[str, Floats]:
        offered = self._choices["offered_hours"]
        return {
            name: hours / np.where(offered[name] > 0, offered[name], 1.0)
            for name, hours in self._choices["executed_hours"].items()
        }

    def _by_step(self) -> dict[str, Floats]:
        return defaultdict(lambda: np.zeros(self._grid.steps))


def _lists(arrays: dict[str, Floats]) -> dict[str, list[float]]:
    return {name: listed(values) for name, values in arrays.items()}
