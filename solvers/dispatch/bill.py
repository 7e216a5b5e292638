"""What a dispatch costs and which limits it breaks, whichever method found it.

The bill is one array, since each further array that passes to a kernel costs a fifth of solving
a small site: a summary, two blocks with a value per asset, and two with a value per group.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.dispatch.problem import DEVIATION, PARTS, Row, Tree
from solvers.jit import inlined, kernel_no_alloc

# The summary holds the parts of the cost, and then these.
UNOPTIMIZED, TOLERANCE_KW, WORST_EXCESS_KW, MARGINAL_PRICE = range(PARTS, PARTS + 4)
SUMMARY = PARTS + 4
# A gap below this share of the cost is rounding.
PROOF_TOLERANCE = 1e-9


class Outcome(NamedTuple):
    """What a method found: the bill of its dispatch, and a lower bound on the cost."""

    bill: Floats
    bound: float
    """No dispatch costs less. Infinite stands for the bill's own cost: it is proven."""

    @property
    def gap(self) -> float:
        if self.bound == np.inf:
            return 0.0
        cost = total_cost(self.bill)
        gap = cost - self.bound
        return gap if gap > PROOF_TOLERANCE * (1 + abs(cost)) else 0.0


def total_cost(bill: Floats) -> float:
    """The sum of a bill's parts, in EUR/h."""
    return float(sum(bill[:PARTS].tolist()))


def excess_kw(bill: Floats) -> float:
    """By how much the worst limit is passed; 0 if by no more than rounding."""
    worst_kw = float(bill[WORST_EXCESS_KW])
    return worst_kw if worst_kw > bill[TOLERANCE_KW] else 0.0


def split_bill(bill: Floats, assets: int) -> tuple[Floats, Floats, Floats]:
    """Views of each asset's power and deviation cost, and of each group's power."""
    per_group = bill[SUMMARY + 2 * assets :]
    per_asset = bill[SUMMARY : SUMMARY + 2 * assets]
    return per_asset[:assets], per_asset[assets:], per_group[: len(per_group) // 2]


def blank_bill(tree: Tree) -> Floats:
    """An array of the right size for this site's bill, still to be filled."""
    return np.empty(SUMMARY + 2 * (len(tree.assets) + len(tree.groups)))


def make_bill(tree: Tree, power_kw: Floats, marginal_price: float = np.nan) -> Floats:
    """Work out the costs and the limit excess of a dispatch.

    `power_kw` is in the order of the table, and the bill in that of the document.
    """
    bill = blank_bill(tree)
    fill_bill(tree, power_kw, marginal_price, bill)
    return bill


@kernel_no_alloc
def fill_bill(tree: Tree, power_kw: Floats, marginal_price: float, bill: Floats) -> None:
    """As `make_bill`, into an array that exists."""
    assets, groups = len(tree.assets), len(tree.groups)
    summary, per_group = bill[:SUMMARY], bill[SUMMARY + 2 * assets :]
    summary[:] = per_group[:] = 0.0
    summary[MARGINAL_PRICE] = marginal_price
    _bill_assets(tree, power_kw, summary, bill[SUMMARY : SUMMARY + 2 * assets])
    _bill_groups(tree, power_kw, summary, per_group[:groups], per_group[groups:])


@inlined
def _bill_assets(tree: Tree, power_kw: Floats, summary: Floats, per_asset: Floats) -> None:
    total = unoptimized = size_kw = 0.0
    for index in range(len(tree.assets)):
        asset = tree.assets[index]
        cost = deviation_cost(tree, asset, power_kw[index])
        per_asset[asset.position] = power_kw[index]
        per_asset[len(tree.assets) + asset.position] = cost
        total += cost
        unoptimized += asset.start_cost
        size_kw += abs(power_kw[index]) + abs(asset.start_kw)
    summary[DEVIATION], summary[UNOPTIMIZED] = total, unoptimized
    summary[TOLERANCE_KW] = tolerance_kw(size_kw)


@inlined
def _bill_groups(
    tree: Tree, power_kw: Floats, summary: Floats, group_kw: Floats, start_kw: Floats
) -> None:
    for index in range(len(tree.groups)):
        group, net_kw, net_start_kw = tree.groups[index], group_kw[index], start_kw[index]
        for asset in range(group.first_asset, group.end_asset):
            net_kw += power_kw[asset]
            net_start_kw += tree.assets[asset].start_kw
        group_kw[index] = net_kw
        for kink in tree.kinks[group.first_kink : group.end_kink]:
            summary[kink.part] += kink_cost(kink, net_kw)
            summary[UNOPTIMIZED] += kink_cost(kink, net_start_kw)
        for limit in tree.limits[group.first_limit : group.end_limit]:
            excess_kw = max(limit.low_kw - net_kw, net_kw - limit.high_kw)
            summary[WORST_EXCESS_KW] = max(summary[WORST_EXCESS_KW], excess_kw)
        if group.parent >= 0:
            group_kw[group.parent] += net_kw
            start_kw[group.parent] += net_start_kw


@inlined
def tolerance_kw(size_kw: float) -> float:
    """How far a sum of powers of this total size may pass a limit through rounding alone."""
    return 1e-9 + 1e-12 * size_kw


@inlined
def deviation_cost(tree: Tree, asset: Row, power_kw: float) -> float:
    """What it costs an asset to run at this power, in EUR/h. Arcs are left out."""
    cost = asset.start_cost
    for index in range(asset.first_interval, asset.end_interval):
        interval = tree.intervals[np.uint64(index)]
        to_kw = min(max(power_kw, interval.low_kw), interval.high_kw)
        from_kw = min(max(asset.start_kw, interval.low_kw), interval.high_kw)
        cost += interval.price * (to_kw - from_kw)
    return float(cost)


@inlined
def kink_cost(kink: Row, power_kw: float) -> float:
    """What a price kink charges for its group's power, in EUR/h."""
    beyond_kw = power_kw - kink.at_kw
    return float(beyond_kw * (kink.price_above if beyond_kw > 0 else kink.price_below))
