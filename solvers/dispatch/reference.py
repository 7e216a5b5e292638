"""The thesis's linear program on HiGHS: the yardstick for the fitting solver.

Each interval is a variable that counts outward from its asset's start. Each group has a variable
for its net power, and each kink one for the power on either side of it.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.dispatch.problem import Floats, Table, Tree
from solvers.linear import Indices, LinearModel, NoSolutionError, run

PRECISE = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}


class Reference(NamedTuple):
    model: LinearModel
    moves: Indices
    limit_rows: Indices


def solve_reference(tree: Tree) -> Floats:
    """Each asset's power, in the order of the table."""
    reference = build_reference(tree)
    highs = reference.model.highs(**PRECISE)
    try:
        values = run(highs).values
    except NoSolutionError:
        _widen_limits(tree, reference, highs)
        values = run(highs).values
    moves_kw = np.bincount(tree.intervals["asset"], values[reference.moves], len(tree.assets))
    power_kw: Floats = tree.assets["start_kw"] + moves_kw
    power_kw = power_kw.clip(tree.assets["low_kw"], tree.assets["high_kw"])
    return power_kw + 0.0


def build_reference(tree: Tree) -> Reference:
    model, intervals = LinearModel(), tree.intervals
    start_kw = tree.assets["start_kw"][intervals["asset"]]
    from_kw = start_kw.clip(intervals["low_kw"], intervals["high_kw"])
    moves = model.variables(
        intervals["low_kw"] - from_kw, intervals["high_kw"] - from_kw, intervals["price"]
    )
    net = _add_net_powers(model, tree, moves)
    _add_kinks(model, tree.kinks, net[_group_of_rows(tree, "kink")])
    limit_rows = model.rows(tree.limits["low_kw"], tree.limits["high_kw"])
    model.add(limit_rows, net[_group_of_rows(tree, "limit")])
    return Reference(model, moves, limit_rows)


def _add_net_powers(model: LinearModel, tree: Tree, moves: Indices) -> Indices:
    """net - moves of its assets - net of its children = starts of its assets"""
    group_of_asset = _group_of_rows(tree, "asset")
    start_kw = np.bincount(group_of_asset, tree.assets["start_kw"], len(tree.groups))
    net = model.variables(np.full(len(tree.groups), -np.inf), np.inf)
    rows = model.rows(start_kw, start_kw)
    model.add(rows, net)
    model.add(rows[group_of_asset[tree.intervals["asset"]]], moves, -1.0)
    model.add(rows[tree.groups["parent"][:-1]], net[:-1], -1.0)
    return net


def _add_kinks(model: LinearModel, kinks: Table, net: Indices) -> None:
    """net - below - above = at_kw, with below <= 0 <= above"""
    rows = model.rows(kinks["at_kw"], kinks["at_kw"])
    model.add(rows, net)
    model.add(rows, model.variables(-np.inf, 0.0, kinks["price_below"]), -1.0)
    model.add(rows, model.variables(0.0, np.inf, kinks["price_above"]), -1.0)


def _group_of_rows(tree: Tree, table: str) -> Indices:
    counts = tree.groups[f"end_{table}"] - tree.groups[f"first_{table}"]
    return np.repeat(np.arange(len(tree.groups)), counts)


def _widen_limits(tree: Tree, reference: Reference, highs: Any) -> None:
    """Widen each limit, inner first, by the least that leaves a solution."""
    rows = reference.limit_rows.tolist()
    columns = np.arange(highs.getNumCol(), dtype=np.int32)
    costs = np.array(highs.getLp().col_cost_)
    highs.changeColsCost(len(columns), columns, np.zeros(len(columns)))
    for row in rows:
        highs.changeRowBounds(row, -np.inf, np.inf)
    for row, (low_kw, high_kw) in zip(rows, tree.limits.tolist(), strict=True):
        highs.changeRowBounds(row, low_kw, high_kw)
        excess = highs.getNumCol()
        for direction in (1.0, -1.0):
            highs.addCol(1.0, 0.0, np.inf, 1, np.array([row], np.int32), np.array([direction]))
        excess_kw = max(run(highs).cost, 0.0)
        highs.deleteCols(2, np.array([excess, excess + 1], np.int32))
        highs.changeRowBounds(row, low_kw - excess_kw, high_kw + excess_kw)
    highs.changeColsCost(len(columns), columns, costs)
