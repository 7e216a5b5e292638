"""Smooth costs for a method that knows only straight ones.

Tangents lie below a convex cost, so the optimum on them is a lower bound. Each round adds
tangents where the answer is, until they meet the cost there.
"""

from collections.abc import Callable
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.dispatch.arcs import Arcs, Rows
from solvers.dispatch.bill import MARGINAL_PRICE, Outcome, split_bill, total_cost
from solvers.dispatch.budget import better
from solvers.dispatch.problem import STRAIGHT, Tree
from solvers.dispatch.regions import choice_at, restricted
from solvers.dispatch.smooth import fit_smooth

FIRST_TANGENTS = 5
MOST_ROUNDS = 60
# A share of the cost. Near an optimum the power is right to about the root of this.
CLOSE_ENOUGH = 1e-13

Solver = Callable[[Tree, float], Outcome]


def solve_by_tangents(arcs: Arcs, solver: Solver, seconds: float, polish: bool) -> Outcome:
    """Solve a site with smooth costs, by running `solver` on ever closer tangents.

    With `polish`, each round's regions are solved exactly, which takes polynomials.
    """
    deadline, tangents = perf_counter() + seconds, _Tangents(arcs)
    best, bound = None, -np.inf
    for _ in range(MOST_ROUNDS):
        tree = tangents.tree()
        outcome = solver(tree, max(deadline - perf_counter(), 0.0))
        bound = max(bound, total_cost(outcome.bill) - outcome.gap)
        power_kw, _, group_kw = split_bill(outcome.bill, len(tree.assets))
        power_kw, price = power_kw[tree.assets["position"]], outcome.bill[MARGINAL_PRICE]
        tangents.add_around(arcs.within(power_kw))
        if polish:
            convex = restricted(arcs.problem.tree, choice_at(tree, power_kw, group_kw))
            power_kw, (*_, price) = fit_smooth(convex, arcs.table)
            tangents.add(arcs.rows, arcs.within(power_kw))
        best = better(tree, arcs.bill(power_kw, price), best)
        cost = total_cost(best)
        tolerance = (1e3 if polish else 1) * CLOSE_ENOUGH * (1 + abs(cost))
        if cost - total_cost(outcome.bill) <= tolerance or perf_counter() > deadline:
            break
    assert best is not None
    return Outcome(best, bound)


class _Tangents:
    """The points of contact, in order of arc and power. Both ends of each arc are among them."""

    def __init__(self, arcs: Arcs) -> None:
        self.arcs, self.rows = arcs, np.empty(0, np.int64)
        self.power_kw = self.cost = self.price = np.empty(0)
        spread_kw = np.linspace(arcs.low_kw, arcs.high_kw, FIRST_TANGENTS)
        self.add(np.tile(arcs.rows, FIRST_TANGENTS), spread_kw.ravel())

    def add(self, rows: Rows, power_kw: Floats) -> None:
        cost, price = self.arcs.at(rows, power_kw)
        rows, power_kw = np.append(self.rows, rows), np.append(self.power_kw, power_kw)
        order = np.lexsort((power_kw, rows))
        order = order[
            np.append(True, (np.diff(rows[order]) != 0) | (np.diff(power_kw[order]) != 0))
        ]
        self.rows, self.power_kw = rows[order], power_kw[order]
        self.cost, self.price = (
            np.append(self.cost, cost)[order],
            np.append(self.price, price)[order],
        )

    def add_around(self, power_kw: Floats) -> None:
        """Add each arc's point, and the two halfway to its neighbours."""
        self.add(self.arcs.rows, power_kw)
        is_point = self.power_kw == power_kw[self.rows]
        beside = (is_point[1:] | is_point[:-1]) & (np.diff(self.rows) == 0)
        self.add(self.rows[1:][beside], (self.power_kw[1:] + self.power_kw[:-1])[beside] / 2)

    def tree(self) -> Tree:
        """The site with each arc replaced by its tangents."""
        tree, is_inner = self.arcs.problem.tree, np.diff(self.rows) == 0
        crossing_kw = self._crossings_kw(is_inner)
        low_kw, high_kw = self.power_kw.copy(), self.power_kw.copy()
        low_kw[1:][is_inner] = high_kw[:-1][is_inner] = crossing_kw[is_inner]
        counts = np.ones(len(tree.intervals), np.int64)
        counts[self.arcs.table["interval"]] = np.bincount(self.rows[high_kw > low_kw])
        intervals, assets = np.repeat(tree.intervals, counts), tree.assets.copy()
        is_tangent = intervals["form"] >= 0
        for field, values in (("low_kw", low_kw), ("high_kw", high_kw), ("price", self.price)):
            intervals[field][is_tangent] = values[high_kw > low_kw]
        intervals["form"][is_tangent] = STRAIGHT
        for field in ("first_interval", "end_interval"):
            assets[field] = np.append(0, np.cumsum(counts))[assets[field]]
        return tree._replace(assets=assets, intervals=intervals)

    def _crossings_kw(self, is_inner: NDArray[np.bool_]) -> Floats:
        step_kw, rise = np.diff(self.power_kw), np.diff(self.cost)
        # How far each of two neighbouring tangents lies below the other's point.
        left, right = self.price[1:] * step_kw - rise, rise - self.price[:-1] * step_kw
        noise = 1e-9 * (1 + abs(self.cost[1:]) + abs(self.price[1:] * self.power_kw[1:]))
        for place in np.flatnonzero(is_inner & (np.minimum(left, right) < -noise)):
            cause = f"is not convex near {self.power_kw[place]:g} kW, or its derivative is wrong"
            raise self.arcs.refusal(self.rows[place], cause)
        left, right = np.maximum(left, 1e-300), np.maximum(right, 1e-300)
        crossing_kw = self.power_kw[:-1] + step_kw * (left / (left + right))
        return np.minimum(crossing_kw, self.power_kw[1:])
