"""Smooth costs of any kind: their values, and a dispatch's bill with them counted."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.dispatch.bill import make_bill, split_bill
from solvers.dispatch.problem import DEVIATION, Problem, Table
from solvers.dispatch.smooth import polynomial_at
from solvers.jit import kernel_no_alloc

Rows = NDArray[np.int64]


class Arcs:
    """The arcs of one problem, each with its asset and its range."""

    def __init__(self, problem: Problem) -> None:
        assert problem.arcs is not None
        self.problem, self.table = problem, problem.arcs
        intervals, rows = problem.tree.intervals, self.table["interval"]
        self.rows = np.arange(len(rows))
        self.asset = intervals["asset"][rows]
        self.low_kw, self.high_kw = intervals["low_kw"][rows], intervals["high_kw"][rows]

    def at(self, rows: Rows, power_kw: Floats) -> tuple[Floats, Floats]:
        """The cost and the price of these arcs, each at its own power."""
        cost, price = np.empty(len(rows)), np.empty(len(rows))
        _polynomials_at(self.table, rows, power_kw, cost, price)
        if functions := self.problem.functions:
            for place in np.flatnonzero(self.table["degree"][rows] == 0).tolist():
                row = int(rows[place])
                distance_kw = abs(float(power_kw[place] - self.table["origin_kw"][row]))
                cost[place] = self._finite(row, functions[row].cost, distance_kw)
                slope = self._finite(row, functions[row].derivative, distance_kw)
                price[place] = self.table["direction"][row] * slope
        return cost, price

    def within(self, power_kw: Floats) -> Floats:
        """The point of each arc that is nearest its asset's power."""
        nearest_kw: Floats = np.minimum(np.maximum(power_kw[self.asset], self.low_kw), self.high_kw)
        return nearest_kw

    def bill(self, power_kw: Floats, marginal_price: float) -> Floats:
        assets = self.problem.tree.assets
        to_cost, _ = self.at(self.rows, self.within(power_kw))
        from_cost, _ = self.at(self.rows, self.within(assets["start_kw"]))
        costs = np.bincount(assets["position"][self.asset], to_cost - from_cost, len(assets))
        bill = make_bill(self.problem.tree, power_kw, marginal_price)
        split_bill(bill, len(assets))[1][:] += costs
        bill[DEVIATION] += costs.sum()
        return bill

    def refusal(self, row: int, cause: str) -> ValueError:
        name = self.problem.asset_ids[self.problem.tree.assets["position"][self.asset[row]]]
        return ValueError(f"asset {name!r}: its deviation_cost {cause}")

    def _finite(self, row: int, function: Callable[[float], float], distance_kw: float) -> float:
        if not np.isfinite(value := function(distance_kw)):
            raise self.refusal(row, f"gives {value} at {distance_kw:g} kW from the optimum")
        return value


@kernel_no_alloc
def _polynomials_at(arcs: Table, rows: Rows, power_kw: Floats, cost: Floats, price: Floats) -> None:
    for place in range(len(rows)):
        cost[place], price[place], _ = polynomial_at(arcs[rows[place]], power_kw[place])
