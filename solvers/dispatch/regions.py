"""Regions: the stretches of an asset's range on which its cost is convex and has no gap.

Once each asset has a region and each concave kink a side, what is left is a convex site.
A vertex is numbered as the interval that starts there; an asset's high bound has the next number.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.dispatch.problem import GAP, Row, Tree
from solvers.jit import inlined, kernel


class Choice(NamedTuple):
    """One region for each asset, and one side for each concave kink."""

    low_kw: Floats
    high_kw: Floats
    kink_price: Floats
    """For each concave kink, the price of its chosen side."""


@inlined
def vertex_kw(tree: Tree, asset: Row, vertex: int) -> float:
    """The power at one of an asset's vertices."""
    return float(tree.intervals[vertex].low_kw if vertex < asset.end_interval else asset.high_kw)


@inlined
def region_end(tree: Tree, asset: Row, first: int) -> int:
    """The last vertex of the region that begins at vertex `first`."""
    last, price = first, -np.inf
    while last < asset.end_interval:
        interval = tree.intervals[last]
        if interval.form == GAP or interval.price < price:
            break
        last, price = last + 1, interval.price
    return last


@inlined
def next_region(tree: Tree, asset: Row, last: int) -> int:
    """The first vertex of the region after the one that ends at `last`, or one past them all."""
    return last + 1 if last == asset.end_interval or tree.intervals[last].form == GAP else last


@kernel
def open_choice(tree: Tree) -> Choice:
    """The choice that leaves every asset its whole range."""
    choice = Choice(
        np.empty(len(tree.assets)), np.empty(len(tree.assets)), np.zeros(len(tree.kinks))
    )
    for index, asset in enumerate(tree.assets):
        choice.low_kw[index], choice.high_kw[index] = asset.low_kw, asset.high_kw
    return choice


@kernel
def choice_at(tree: Tree, power_kw: Floats, group_kw: Floats) -> Choice:
    """The regions and the sides in which a dispatch lies."""
    choice = open_choice(tree)
    for index, asset in enumerate(tree.assets):
        first = asset.first_interval
        last = region_end(tree, asset, first)
        while vertex_kw(tree, asset, last) < power_kw[index]:
            first = next_region(tree, asset, last)
            last = region_end(tree, asset, first)
        choice.low_kw[index] = vertex_kw(tree, asset, first)
        choice.high_kw[index] = vertex_kw(tree, asset, last)
    for index, group in enumerate(tree.groups):
        for row in range(group.first_kink, group.end_kink):
            kink = tree.kinks[row]
            is_above = group_kw[index] > kink.at_kw
            choice.kink_price[row] = kink.price_above if is_above else kink.price_below
    return choice


@kernel
def restricted(tree: Tree, choice: Choice) -> Tree:
    """The convex site of one choice. It is for fitting: bill its powers on the whole tree.

    A concave kink is the lower of two straight lines, so either may stand in for it everywhere.
    """
    assets, intervals, kinks = tree.assets.copy(), tree.intervals.copy(), tree.kinks.copy()
    for index, asset in enumerate(assets):
        low_kw, high_kw = choice.low_kw[index], choice.high_kw[index]
        asset.low_kw, asset.high_kw = low_kw, high_kw
        asset.start_kw = min(max(asset.start_kw, low_kw), high_kw)
        for interval in intervals[asset.first_interval : asset.end_interval]:
            interval.low_kw = min(max(interval.low_kw, low_kw), high_kw)
            interval.high_kw = min(max(interval.high_kw, low_kw), high_kw)
    for index, kink in enumerate(kinks):
        if kink.price_below > kink.price_above:
            kink.price_below = kink.price_above = choice.kink_price[index]
    return Tree(assets, intervals, tree.groups, tree.limits, kinks)
