"""The thesis's linear and integer programs on HiGHS: the yardstick for the other methods.

Each interval is a variable that counts outward from its asset's start. Each group has a variable
for its net power, and each kink one for the power on either side of it. Where a cost is not
convex, switches make the intervals fill in order.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.dispatch.bill import Outcome, make_bill, total_cost
from solvers.dispatch.problem import GAP, Table, Tree
from solvers.linear import LinearModel, NoSolutionError, run

PRECISE = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-10,
}


class Reference(NamedTuple):
    model: LinearModel
    moves: Indices
    switches: Indices
    limit_rows: Indices


def solve_reference(tree: Tree, seconds: float) -> Outcome:
    """Solve a site on HiGHS, widening limits that cannot be met.

    Raises NoSolutionError if HiGHS finds none in time.
    """
    reference = build_reference(tree)
    for slack_kw in (None, 0.0, 1e-9, 1e-7, 1e-5):
        highs = reference.model.highs(**PRECISE, time_limit=float(seconds))
        # Presolve can lose the narrow room that a widened limit leaves.
        highs.setOptionValue("presolve", "on" if slack_kw is None else "off")
        try:
            if slack_kw is not None:
                _widen_limits(tree, reference, highs, slack_kw)
            return _outcome(tree, reference, highs)
        except NoSolutionError as error:
            # Sizes that differ by many powers of ten can make HiGHS refuse its own nearest point.
            if not error.is_infeasible:
                raise
    raise NoSolutionError("Infeasible")


def solve_within_limits(tree: Tree, seconds: float) -> Outcome | None:
    """Solve a site on HiGHS with its limits as they are. None if it finds nothing in time."""
    reference = build_reference(tree)
    try:
        return _outcome(tree, reference, reference.model.highs(**PRECISE, time_limit=seconds))
    except NoSolutionError:
        return None


def _outcome(tree: Tree, reference: Reference, highs: Any) -> Outcome:
    result = run(highs)
    moves_kw = _with_whole_switches(highs, reference.switches, result.values)[reference.moves]
    power_kw = tree.assets["start_kw"] + np.bincount(
        tree.intervals["asset"], moves_kw, len(tree.assets)
    )
    bill = make_bill(tree, _allowed_kw(tree, power_kw))
    is_proven = result.bound == result.cost
    return Outcome(bill, np.inf if is_proven else total_cost(bill) - result.cost + result.bound)


def _with_whole_switches(highs: Any, switches: Indices, values: Floats) -> Floats:
    """A switch that is a hair off 0 or 1 lets through a hair of its interval: solve once more."""
    if len(switches) == 0:
        return values
    columns, whole = switches.astype(np.int32), values[switches].round()
    highs.changeColsBounds(len(columns), columns, whole, whole)
    highs.changeColsIntegrality(len(columns), columns, np.zeros(len(columns), np.uint8))
    _, seconds = highs.getOptionValue("time_limit")
    highs.setOptionValue("time_limit", np.inf)
    with suppress(NoSolutionError):
        values = run(highs).values
    highs.setOptionValue("time_limit", seconds)
    highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), np.ones(len(columns)))
    highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
    return values


def _allowed_kw(tree: Tree, power_kw: Floats) -> Floats:
    """Undo the rounding that leaves a power just outside its bounds, or just inside a gap."""
    power_kw = power_kw.clip(tree.assets["low_kw"], tree.assets["high_kw"])
    for low_kw, high_kw, _, asset, _ in tree.intervals[tree.intervals["form"] == GAP].tolist():
        if low_kw < power_kw[asset] < high_kw:
            power_kw[asset] = low_kw if power_kw[asset] < (low_kw + high_kw) / 2 else high_kw
    return power_kw + 0.0


def build_reference(tree: Tree) -> Reference:
    model, intervals = LinearModel(), tree.intervals
    start_kw = tree.assets["start_kw"][intervals["asset"]]
    from_kw = start_kw.clip(intervals["low_kw"], intervals["high_kw"])
    moves = model.variables(
        intervals["low_kw"] - from_kw, intervals["high_kw"] - from_kw, intervals["price"]
    )
    net = _add_net_powers(model, tree, moves)
    switches = np.append(
        _add_regions(model, intervals, moves, from_kw), _add_kinks(model, tree, net)
    )
    limit_rows = model.rows(tree.limits["low_kw"], tree.limits["high_kw"])
    model.add(limit_rows, net[_group_of_rows(tree, "limit")])
    return Reference(model, moves, switches, limit_rows)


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


def _add_regions(model: LinearModel, intervals: Table, moves: Indices, from_kw: Floats) -> Indices:
    """switch after x length <= filled part of an interval <= switch before x length

    A switch stands at each fall in price and at each gap; a gap's own is before and after it.
    """
    asset, is_gap, price = intervals["asset"], intervals["form"] == GAP, intervals["price"]
    falls = (asset[1:] == asset[:-1]) & (price[1:] < price[:-1]) & ~is_gap[:-1]
    has_switch = is_gap | np.append(False, falls)[: len(asset)]
    switches = model.variables(np.zeros(has_switch.sum()), 1.0, integer=True)
    owner = np.append(asset[has_switch], -1)
    before = np.cumsum(has_switch) - 1
    length_kw, empty_kw = intervals["high_kw"] - intervals["low_kw"], intervals["low_kw"] - from_kw
    for switch, sign in ((before, 1.0), (before + ~is_gap, -1.0)):
        bound = owner[switch] == asset
        rows = model.rows(-np.inf, sign * empty_kw[bound])
        model.add(rows, moves[bound], sign)
        model.add(rows, switches[switch[bound]], -sign * length_kw[bound])
    later = np.flatnonzero(owner[1:] == owner[:-1]) + 1
    rows = model.rows(np.zeros(len(later)), np.inf)
    model.add(rows, switches[later - 1])
    model.add(rows, switches[later], -1.0)
    return switches


def _add_kinks(model: LinearModel, tree: Tree, net: Indices) -> Indices:
    """net - below - above = at_kw, with below <= 0 <= above, and at a concave kink one of them 0"""
    kinks, group = tree.kinks, _group_of_rows(tree, "kink")
    below = model.variables(-np.inf, 0.0, kinks["price_below"])
    above = model.variables(0.0, np.inf, kinks["price_above"])
    rows = model.rows(kinks["at_kw"], kinks["at_kw"])
    for variables, sign in ((net[group], 1.0), (below, -1.0), (above, -1.0)):
        model.add(rows, variables, sign)
    concave = kinks["price_below"] > kinks["price_above"]
    low_kw, high_kw = (
        _summed_kw(tree, end)[group] - kinks["at_kw"] for end in ("low_kw", "high_kw")
    )
    low_kw, high_kw = np.minimum(low_kw[concave], 0.0), np.maximum(high_kw[concave], 0.0)
    switches = model.variables(np.zeros(concave.sum()), 1.0, integer=True)
    for side, rows, factor in (
        (above, model.rows(-np.inf, np.zeros(len(switches))), -high_kw),
        (below, model.rows(low_kw, np.inf), low_kw),
    ):
        model.add(rows, side[concave])
        model.add(rows, switches, factor)
    return switches


def _summed_kw(tree: Tree, field: str) -> Floats:
    """The sum of one bound over all assets inside each group."""
    running_kw: Floats = np.append(0.0, np.cumsum(tree.assets[field]))
    first = tree.groups["first_asset"][tree.groups["first_group"]]
    summed_kw: Floats = running_kw[tree.groups["end_asset"]] - running_kw[first]
    return summed_kw


def _group_of_rows(tree: Tree, table: str) -> Indices:
    counts = tree.groups[f"end_{table}"] - tree.groups[f"first_{table}"]
    return np.repeat(np.arange(len(tree.groups)), counts)


def _widen_limits(tree: Tree, reference: Reference, highs: Any, slack_kw: float) -> None:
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
        excess_kw = _with_whole_switches(highs, reference.switches, run(highs).values)[
            excess:
        ].sum()
        excess_kw += slack_kw if excess_kw else 0.0
        highs.deleteCols(2, np.array([excess, excess + 1], np.int32))
        highs.changeRowBounds(row, low_kw - excess_kw, high_kw + excess_kw)
    highs.changeColsCost(len(columns), columns, costs)
