"""The cost curve of any site, for a picture: the best setpoints at a row of net powers."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from solvers.dispatch.curve import CostCurve, cost_curve
from solvers.dispatch.methods import solve
from solvers.dispatch.problem import LIMIT, LimitName, Problem
from solvers.dispatch.solution import Solution

# Enough points for a picture, and little enough time for a page to wait for.
SAMPLES = 40
SECONDS_EACH = 0.002


def curve_to_show(problem: Problem, through_kw: float) -> CostCurve:
    """The cost curve to draw for any site, passing through the given net power.

    Exact if the site is convex and piecewise linear. Otherwise its points are, and each line
    between two has the asset that moves most.
    """
    if problem.is_convex and problem.arcs is None:
        return cost_curve(problem)
    assets = problem.tree.assets
    ends_kw = (_held_at(problem, assets[end].sum()).grid_kw for end in ("low_kw", "high_kw"))
    tried = (_held_at(problem, kw) for kw in [*np.linspace(*ends_kw, SAMPLES), through_kw])  # type: ignore[call-overload]
    by_power = {round(each.grid_kw, 6): each for each in tried}
    points = [by_power[kw] for kw in sorted(by_power)]
    movers = [
        np.abs(after.power_kw - before.power_kw).argmax() for before, after in pairwise(points)
    ]
    return CostCurve(
        np.array([each.grid_kw for each in points]),
        np.array([each.cost.total for each in points]),
        [problem.asset_ids[position] for position in movers],
    )


def _held_at(problem: Problem, grid_kw: float) -> Solution:
    """As near as the site can come: the last limit is the first to give way."""
    tree, groups = problem.tree, problem.tree.groups.copy()
    groups["end_limit"][-1] += 1
    limits = np.append(tree.limits, np.array([(grid_kw, grid_kw)], LIMIT))
    names = [*problem.limit_names, LimitName(len(groups) - 1, None, (grid_kw, grid_kw))]
    held = replace(problem, tree=tree._replace(groups=groups, limits=limits), limit_names=names)
    return solve(held, time_budget_seconds=SECONDS_EACH)
