"""The whole cost curve of an EAN or the site: the fitted intervals, sorted by price."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.dispatch.bill import make_bill, split_bill
from solvers.dispatch.fitting import collect_bids
from solvers.dispatch.intervals import KEY, KEYS_PER_EUR, LENGTH, OWNER
from solvers.dispatch.problem import GroupName, Problem, Table, Tree


class CostCurve(NamedTuple):
    """The lowest cost of every net power within the limits, as straight lines between points."""

    power_kw: Floats
    cost_eur_per_hour: Floats
    asset_ids: list[str]
    """The asset that moves between each point and the next."""


def cost_curve(problem: Problem, ean: str | None = None) -> CostCurve:
    """The site's curve, or that of one EAN with its contract and without the site's tariffs."""
    if not problem.is_convex or problem.arcs is not None:
        raise ValueError("cost_curve needs convex, piecewise linear costs")
    tree, group = problem.tree, _group_of(problem, ean)
    bids, end, _ = collect_bids(tree, (int(tree.groups[group]["first_group"]), group), True)
    keys, lengths_kw = bids[KEY, :end], bids[LENGTH, :end]
    owners = bids[OWNER, :end].astype(int)
    lowest_kw = tree.assets["start_kw"].copy()
    used_at_lowest = np.where(lengths_kw > 0, keys == -np.inf, keys > -np.inf)
    np.add.at(lowest_kw, owners[used_at_lowest], lengths_kw[used_at_lowest])
    from_kw, from_cost = _point(tree, group, lowest_kw)

    order = np.flatnonzero(np.isfinite(keys))
    order = order[np.argsort(keys[order], kind="stable")]
    steps_kw, prices = np.abs(lengths_kw[order]), 4 * np.rint(keys[order] / 4) / KEYS_PER_EUR
    return CostCurve(
        np.cumsum(np.append(from_kw, steps_kw)),
        np.cumsum(np.append(from_cost, steps_kw * prices)),
        [problem.asset_ids[position] for position in tree.assets["position"][owners[order]]],
    )


def _group_of(problem: Problem, ean: str | None) -> int:
    name = GroupName("site", None) if ean is None else GroupName("ean", ean)
    if name not in problem.group_names:
        known = ", ".join(str(each.id) for each in problem.group_names if each.scope == "ean")
        raise ValueError(f"the site has no EAN {ean!r}: it has {known}")
    return problem.group_names.index(name)


def _point(tree: Tree, group: int, power_kw: Floats) -> tuple[float, float]:
    """The group's net power, and the cost of everything inside it."""
    _, deviation, group_kw = split_bill(make_bill(tree, power_kw), len(power_kw))
    deviation = deviation[tree.assets["position"]]
    cost = 0.0
    for index in range(tree.groups[group]["first_group"], group + 1):
        row = tree.groups[index]
        kinks = tree.kinks[row["first_kink"] : row["end_kink"]]
        cost += _kinks_cost(kinks, group_kw[index]) - _kinks_cost(kinks, 0.0)
        cost += deviation[row["first_asset"] : row["end_asset"]].sum()
    return float(group_kw[group]), cost


def _kinks_cost(kinks: Table, power_kw: float) -> float:
    beyond_kw = power_kw - kinks["at_kw"]
    return float(beyond_kw @ np.where(beyond_kw > 0, kinks["price_above"], kinks["price_below"]))
