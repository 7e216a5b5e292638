"""The exact dispatch of a convex site with polynomial costs.

At a price, an arc takes the power at which its derivative cancels that price. So the price at
each bend is the root of a falling function, found from the inside out. With the prices known,
each arc is replaced by a corner at its power, and fitting settles the straight intervals.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.dispatch.fitting import bend_of, end_bend, first_bend, fit, price_inside
from solvers.dispatch.problem import Row, Table, Tree
from solvers.jit import inlined, inner, kernel

# The corner's prices lie this far either side of the derivative: just past the rounding of keys.
CORNER_PRICE = 4e-12
# A root is found when its bracket is as narrow as rounding allows.
PRICE_NOISE = 1e-16


class Prices(NamedTuple):
    bend: Floats
    """With the sign of an interval's price, as in `fitting`."""
    group: Floats
    held_kw: Floats
    """The power of each group that sits at one of its bends, and NaN for the others."""
    inner_kw: Floats


@kernel
def fit_smooth(tree: Tree, arcs: Table) -> tuple[Floats, Floats]:
    """Find the cheapest dispatch of a convex site with polynomial costs. Returns as `fit` does."""
    bends, per_group = 2 * len(tree.limits) + len(tree.kinks), np.empty((3, len(tree.groups)))
    prices = Prices(np.empty(bends), per_group[0], per_group[1], per_group[2])
    steepest = _steepest(tree, arcs)
    for index, group in enumerate(tree.groups):
        for bend in range(first_bend(group), end_bend(group)):
            prices.bend[bend] = -_root(tree, arcs, (index, bend), prices, steepest)
    _taken_kw(tree, arcs, (len(tree.groups) - 1, bends), prices, 0.0)
    return fit(_cornered(tree, arcs, prices.group))


@inner
def polynomial_at(arc: Row, power_kw: float) -> tuple[float, float, float]:
    """The arc's cost, and its first and second derivative by power."""
    distance_kw = arc.direction * (power_kw - arc.origin_kw)
    cost = slope = half_bending = 0.0
    for degree in range(arc.degree, -1, -1):
        half_bending = half_bending * distance_kw + slope
        slope = slope * distance_kw + cost
        cost = cost * distance_kw + (arc.coefficients[degree - 1] if degree else 0.0)
    return cost, arc.direction * slope, 2 * half_bending


@inlined
def _arc_kw(arc: Row, low_kw: float, high_kw: float, price: float) -> float:
    if arc.degree > 2:
        return _newton_kw(arc, low_kw, high_kw, price)
    power_kw = arc.origin_kw - (price + arc.direction * arc.coefficients[0]) / (
        2 * arc.coefficients[1]
    )
    return float(min(max(power_kw, low_kw), high_kw))


@inner
def _newton_kw(arc: Row, low_kw: float, high_kw: float, price: float) -> float:
    if polynomial_at(arc, low_kw)[1] + price >= 0:
        return low_kw
    if polynomial_at(arc, high_kw)[1] + price <= 0:
        return high_kw
    power_kw = (low_kw + high_kw) / 2
    for _ in range(500):
        _, slope, bending = polynomial_at(arc, power_kw)
        low_kw, high_kw = (power_kw, high_kw) if slope + price < 0 else (low_kw, power_kw)
        next_kw = power_kw - (slope + price) / bending
        if abs(next_kw - power_kw) <= 1e-15 * (abs(power_kw) + abs(arc.origin_kw) + 1e-3):
            break
        power_kw = next_kw if low_kw < next_kw < high_kw else (low_kw + high_kw) / 2
        if not low_kw < power_kw < high_kw:
            break
    return power_kw


@inner
def _steepest(tree: Tree, arcs: Table) -> float:
    """A price past which nothing moves any further."""
    steepest = 1.0
    for interval in tree.intervals:
        steepest = max(steepest, abs(interval.price))
        if interval.form >= 0:
            for end_kw in (interval.low_kw, interval.high_kw):
                steepest = max(steepest, abs(polynomial_at(arcs[interval.form], end_kw)[1]))
    for kink in tree.kinks:
        steepest += max(abs(kink.price_below), abs(kink.price_above))
    return 2 * steepest


@inner
def _taken_kw(
    tree: Tree, arcs: Table, place: tuple[int, int], prices: Prices, price: float
) -> float:
    """What a group takes at a price that holds just inside one of its bends."""
    top, top_bend = place
    for index in range(top, tree.groups[top].first_group - 1, -1):
        group = tree.groups[index]
        inside = price if index == top else prices.group[group.parent]
        prices.held_kw[index], prices.inner_kw[index] = np.nan, 0.0
        for bend in range(
            (top_bend if index == top else end_bend(group)) - 1, first_bend(group) - 1, -1
        ):
            at_kw, below, above = bend_of(tree, group, bend)
            inside = price_inside(inside, prices.bend[bend], below, above)
            # The price at a bend may be that of a straight interval, which is used in part.
            # Bends on one such interval share a price, and then the outermost holds.
            is_held = inside == -prices.bend[bend] and abs(inside) < np.inf
            if is_held and np.isnan(prices.held_kw[index]):
                prices.held_kw[index] = at_kw
        prices.group[index] = inside
    for index in range(tree.groups[top].first_group, top + 1):
        group, taken_kw = tree.groups[index], prices.held_kw[index]
        if np.isnan(taken_kw):
            taken_kw = prices.inner_kw[index] + _assets_kw(tree, arcs, group, prices.group[index])
        if index < top:
            prices.inner_kw[group.parent] += taken_kw
    return float(taken_kw)


@inlined
def _assets_kw(tree: Tree, arcs: Table, group: Row, price: float) -> float:
    taken_kw = 0.0
    for asset in tree.assets[group.first_asset : group.end_asset]:
        taken_kw += asset.start_kw
        for interval in tree.intervals[asset.first_interval : asset.end_interval]:
            low_kw, high_kw = interval.low_kw, interval.high_kw
            if interval.form >= 0:
                to_kw = _arc_kw(arcs[interval.form], low_kw, high_kw, price)
            else:
                to_kw = high_kw if interval.price + price < 0 else low_kw
            taken_kw += to_kw - min(max(asset.start_kw, low_kw), high_kw)
    return taken_kw


@inner
def _root(
    tree: Tree, arcs: Table, place: tuple[int, int], prices: Prices, steepest: float
) -> float:
    """The price at which the group takes the bend's power; infinite if it never does."""
    at_kw = bend_of(tree, tree.groups[place[0]], place[1])[0]
    if abs(at_kw) == np.inf:
        return -at_kw
    near, near_kw = 0.0, _taken_kw(tree, arcs, place, prices, 0.0) - at_kw
    far, far_kw = 0.0, near_kw
    while far_kw * near_kw > 0:
        if abs(far) > steepest:
            return float(np.copysign(np.inf, far))
        near, near_kw, far = far, far_kw, 16 * far if far else np.copysign(0.5, far_kw)
        far_kw = _taken_kw(tree, arcs, place, prices, far) - at_kw
    # The Illinois method, with a bisection whenever three steps have not halved the bracket.
    checked, step = 2 * abs(far - near), 0
    while far_kw != 0 and abs(far - near) > PRICE_NOISE * (1 + 8 * abs(far)):
        price = far - far_kw * (far - near) / (far_kw - near_kw)
        if step % 3 == 0:
            price = price if abs(far - near) <= checked / 2 else (near + far) / 2
            checked = abs(far - near)
        price = price if min(near, far) < price < max(near, far) else (near + far) / 2
        excess_kw = _taken_kw(tree, arcs, place, prices, price) - at_kw
        near, near_kw = (far, far_kw) if excess_kw * far_kw < 0 else (near, near_kw / 2)
        far, far_kw, step = price, excess_kw if abs(excess_kw) > 1e-11 else 0.0, step + 1
    return far


@kernel
def _cornered(tree: Tree, arcs: Table, group_price: Floats) -> Tree:
    assets = tree.assets.copy()
    intervals, end = np.empty(len(tree.intervals) + len(arcs), tree.intervals.dtype), 0
    for index, group in enumerate(tree.groups):
        for asset in assets[group.first_asset : group.end_asset]:
            first = end
            for interval in tree.intervals[asset.first_interval : asset.end_interval]:
                intervals[end] = interval
                end += 1
                if interval.form >= 0:
                    intervals[end] = interval
                    _corner(
                        intervals[end - 1], intervals[end], arcs[interval.form], group_price[index]
                    )
                    end += 1
            asset.first_interval, asset.end_interval = first, end
    return Tree(assets, intervals, tree.groups, tree.limits, tree.kinks)


@inlined
def _corner(below: Row, above: Row, arc: Row, price: float) -> None:
    below.high_kw = above.low_kw = _arc_kw(arc, below.low_kw, below.high_kw, price)
    slope = polynomial_at(arc, above.low_kw)[1]
    below.price = slope - CORNER_PRICE * (1 + abs(slope))
    above.price = slope + CORNER_PRICE * (1 + abs(slope))
