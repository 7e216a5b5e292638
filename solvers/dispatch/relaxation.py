"""A price inside each group, from fitting the lower convex hull of every cost.

Whatever these prices are, a dispatch costs `bound` plus a *regret* for each asset and group, and
no regret is negative. An asset's regret is its cost plus its power at its group's price, less the
lowest value of that. A group's is the same for its kinks, at the step in price across it. The
hull's prices make the bound as high as it can be, and so leave few choices with a small regret.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.dispatch.bill import kink_cost
from solvers.dispatch.fitting import fit, hand_prices_down
from solvers.dispatch.problem import Row, Table, Tree
from solvers.dispatch.regions import region_end, vertex_kw
from solvers.jit import inlined, inner, kernel

# Moving costs this much extra in EUR/kWh, so that an asset stays put unless moving pays.
STAY_PRICE = 1e-10


class Relaxation(NamedTuple):
    """The prices of the convex relaxation, with the lower bound and regrets that they give."""

    bound: float
    limits: Table
    """Widened to where the assets' bounds can reach."""
    group_price: Floats
    group_floor: Floats
    """The lowest value of each group's kinks at its step in price."""
    regret: Floats
    """At each vertex, in the place of its number plus its asset's."""
    stay_price: Floats


@kernel
def relax(tree: Tree) -> Relaxation:
    """Solve the convex relaxation of a site, for a lower bound and a price in each group."""
    limits, reach_kw = tree.limits.copy(), np.zeros((len(tree.groups), 2))
    _reach(tree, limits, reach_kw)
    group_price = _hull_prices(tree, reach_kw)
    group_floor, stay_price = np.empty(len(tree.groups)), np.empty(len(tree.assets))
    regret = np.empty(len(tree.intervals) + len(tree.assets))
    bound = 0.0
    for index, group in enumerate(tree.groups):
        step = price_step(group, group_price, index)
        group_floor[index] = _floor(tree, group, step, reach_kw[index, 0], reach_kw[index, 1])
        bound += group_floor[index]
        for asset in range(group.first_asset, group.end_asset):
            stay_price[asset] = _stay_price(tree, asset)
            bound += _fill_regret(tree, asset, group_price[index], stay_price[asset], regret)
    return Relaxation(bound, limits, group_price, group_floor, regret, stay_price)


@inlined
def price_step(group: Row, group_price: Floats, index: int) -> float:
    """The price outside a group, less the price inside it."""
    return float((group_price[group.parent] if group.parent >= 0 else 0.0) - group_price[index])


@inlined
def is_convex(tree: Tree, asset: Row) -> bool:
    """Whether an asset's whole range is one region."""
    return region_end(tree, asset, asset.first_interval) == int(asset.end_interval)


@inlined
def _stay_price(tree: Tree, index: int) -> float:
    """Rises with the id, so that of two equal machines it is always the same that switches."""
    rank = 0.0 if is_convex(tree, tree.assets[index]) else (index + 1) / len(tree.assets)
    return STAY_PRICE * (1 + rank)


@inner
def _reach(tree: Tree, limits: Table, reach_kw: Floats) -> None:
    for index, group in enumerate(tree.groups):
        low_kw, high_kw = reach_kw[index, 0], reach_kw[index, 1]
        for asset in tree.assets[group.first_asset : group.end_asset]:
            low_kw, high_kw = low_kw + asset.low_kw, high_kw + asset.high_kw
        for limit in limits[group.first_limit : group.end_limit]:
            limit.low_kw, limit.high_kw = min(limit.low_kw, high_kw), max(limit.high_kw, low_kw)
            low_kw, high_kw = max(low_kw, limit.low_kw), min(high_kw, limit.high_kw)
        reach_kw[index, 0], reach_kw[index, 1] = low_kw, high_kw
        if group.parent >= 0:
            reach_kw[group.parent, 0] += low_kw
            reach_kw[group.parent, 1] += high_kw


@kernel
def _hull_prices(tree: Tree, reach_kw: Floats) -> Floats:
    assets, intervals, kinks = tree.assets.copy(), tree.intervals.copy(), tree.kinks.copy()
    end = _take_hulls(assets, intervals)
    _take_chords(tree.groups, kinks, reach_kw)
    hull = Tree(assets, intervals[:end], tree.groups, tree.limits, kinks)
    group_price = np.empty(len(tree.groups))
    hand_prices_down(hull, fit(hull)[1], group_price)
    # A limit out of reach has an infinite price. One above all others does the same work.
    highest = 1.0
    for interval in tree.intervals:
        highest = max(highest, 2 * abs(interval.price))
    for kink in tree.kinks:
        highest += max(abs(kink.price_below), abs(kink.price_above))
    for index in range(len(group_price)):
        group_price[index] = min(max(group_price[index], -highest), highest)
    return group_price


@inner
def _take_hulls(assets: Table, intervals: Table) -> int:
    """Join each interval with those before it until prices rise. Returns how many are left."""
    end = 0
    for asset in assets:
        first = end
        for index in range(asset.first_interval, asset.end_interval):
            intervals[end] = intervals[index]
            end += 1
            while end > first + 1 and intervals[end - 2].price > intervals[end - 1].price:
                left, right = intervals[end - 2], intervals[end - 1]
                share = (right.high_kw - right.low_kw) / (right.high_kw - left.low_kw)
                left.price += share * (right.price - left.price)
                left.high_kw = right.high_kw
                end -= 1
        asset.first_interval, asset.end_interval, asset.start_kw = first, end, asset.low_kw
    return end


@inner
def _take_chords(groups: Table, kinks: Table, reach_kw: Floats) -> None:
    for index, group in enumerate(groups):
        low_kw, high_kw = reach_kw[index, 0], reach_kw[index, 1]
        for kink in kinks[group.first_kink : group.end_kink]:
            if kink.price_below > kink.price_above:
                rise = kink_cost(kink, high_kw) - kink_cost(kink, low_kw)
                chord = rise / (high_kw - low_kw) if high_kw > low_kw else 0.0
                kink.price_below = min(max(chord, kink.price_above), kink.price_below)
                kink.price_above = kink.price_below


@inner
def _floor(tree: Tree, group: Row, step: float, low_kw: float, high_kw: float) -> float:
    kinks, floor = tree.kinks[group.first_kink : group.end_kink], np.inf
    for corner in range(-2, len(kinks)):
        at_kw = low_kw if corner == -2 else high_kw if corner == -1 else kinks[corner].at_kw
        at_kw = min(max(at_kw, low_kw), high_kw)
        cost = step * at_kw
        for kink in kinks:
            cost += kink_cost(kink, at_kw)
        floor = min(floor, cost)
    return floor


@inner
def _fill_regret(tree: Tree, index: int, price: float, stay_price: float, regret: Floats) -> float:
    """Returns the asset's part of the bound. Sums run outward from the start, for precision."""
    asset = tree.assets[index]
    intervals = tree.intervals[asset.first_interval : asset.end_interval]
    values = regret[asset.first_interval + index : asset.end_interval + index + 1]
    start = 0
    while start < len(intervals) and intervals[start].low_kw < asset.start_kw:
        start += 1
    values[start] = 0.0
    for vertex in range(start, len(intervals)):
        above = intervals[vertex]
        values[vertex + 1] = values[vertex] + (above.price + price) * (above.high_kw - above.low_kw)
    for vertex in range(start, 0, -1):
        below = intervals[vertex - 1]
        values[vertex - 1] = values[vertex] - (below.price + price) * (below.high_kw - below.low_kw)
    lowest = lowest_staying = 0.0
    for vertex in range(len(values)):
        lowest = min(lowest, values[vertex])
        away_kw = abs(vertex_kw(tree, asset, asset.first_interval + vertex) - asset.start_kw)
        values[vertex] += stay_price * away_kw
        lowest_staying = min(lowest_staying, values[vertex])
    for vertex in range(len(values)):
        values[vertex] -= lowest_staying
    return float(asset.start_cost + price * asset.start_kw + lowest)
