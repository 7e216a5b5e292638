"""Algorithm 2 of Wouter Zwinkels, "Optimization of import of assets within a network" (2025).

Again and again, one asset makes the move with the lowest cost per kW, until no move pays. A move
ends at one of the asset's vertices, at a kink, or at a limit, and does not pass a kink of the
site. The thesis starts within the limits; here a move that mends a limit goes before all others.
"""

import numpy as np

from solvers.arrays import Floats
from solvers.dispatch.bill import deviation_cost, kink_cost, make_bill
from solvers.dispatch.problem import GAP, Row, Tree
from solvers.dispatch.regions import vertex_kw
from solvers.jit import inlined, inner, kernel

# A smaller move, or a smaller gain in EUR/kWh, is rounding.
SMALLEST_MOVE_KW = 1e-9
SMALLEST_GAIN = 1e-12
# In EUR/kWh: far above any real price.
EXCESS_PRICE = 1e6
# Moves weighed in a second, on a slow machine.
PACE = 1e7
LEAST_SECONDS = 0.002


def greedy_bill(tree: Tree, seconds: float) -> Floats:
    """Find a good dispatch by greedy moves, and give its bill."""
    weighed = len(tree.intervals) + 4 * len(tree.assets) + 1
    most_moves = min(100 * weighed, PACE * max(seconds, LEAST_SECONDS) / weighed)
    return make_bill(tree, _descend(tree, int(most_moves)))


@kernel
def _descend(tree: Tree, most_moves: int) -> Floats:
    """Each asset's power, in the order of the table."""
    power_kw, group_kw = np.empty(len(tree.assets)), np.zeros(len(tree.groups))
    for index, group in enumerate(tree.groups):
        for asset in range(group.first_asset, group.end_asset):
            power_kw[asset] = tree.assets[asset].start_kw
            _carry(tree, index, power_kw[asset], group_kw)
    for _ in range(most_moves):
        group, asset, to_kw = _best_move(tree, power_kw, group_kw)
        if asset < 0:
            break
        _carry(tree, group, to_kw - power_kw[asset], group_kw)
        power_kw[asset] = to_kw
    return power_kw


@inlined
def _carry(tree: Tree, group: int, move_kw: float, group_kw: Floats) -> None:
    while group >= 0:
        group_kw[group] += move_kw
        group = tree.groups[group].parent


@inner
def _best_move(tree: Tree, power_kw: Floats, group_kw: Floats) -> tuple[int, int, float]:
    best_price, best = -SMALLEST_GAIN, (-1, -1, 0.0)
    for index, group in enumerate(tree.groups):
        low_kw, high_kw = _usable_kw(tree, index, group_kw)
        for asset in range(group.first_asset, group.end_asset):
            span_kw = power_kw[asset] + low_kw, power_kw[asset] + high_kw
            price, to_kw = _best_of(
                tree, index, tree.assets[asset], power_kw[asset], span_kw, group_kw
            )
            if price < best_price:
                best_price, best = price, (index, asset, to_kw)
    return best


@inlined
def _usable_kw(tree: Tree, index: int, group_kw: Floats) -> tuple[float, float]:
    """How far down and up a move under this group may go."""
    low_kw, high_kw = -np.inf, np.inf
    while index >= 0:
        group, net_kw = tree.groups[index], group_kw[index]
        for limit in tree.limits[group.first_limit : group.end_limit]:
            low_kw = max(low_kw, min(limit.low_kw - net_kw, 0.0))
            high_kw = min(high_kw, max(limit.high_kw - net_kw, 0.0))
        index = group.parent
    for kink in tree.kinks[tree.groups[-1].first_kink :]:
        away_kw = kink.at_kw - group_kw[-1]
        low_kw = max(low_kw, away_kw) if away_kw < -SMALLEST_MOVE_KW else low_kw
        high_kw = min(high_kw, away_kw) if away_kw > SMALLEST_MOVE_KW else high_kw
    return low_kw, high_kw


@inner
def _best_of(
    tree: Tree,
    index: int,
    asset: Row,
    from_kw: float,
    span_kw: tuple[float, float],
    group_kw: Floats,
) -> tuple[float, float]:
    """The asset's cheapest move: its cost per kW, and where it ends."""
    best, move = (np.inf, from_kw), (index, from_kw, span_kw)
    for vertex in range(asset.first_interval, asset.end_interval + 1):
        best = _cheaper(best, tree, asset, move, vertex_kw(tree, asset, vertex), group_kw)
    while index >= 0:
        group, zero_kw = tree.groups[index], from_kw - group_kw[index]
        for kink in tree.kinks[group.first_kink : group.end_kink]:
            best = _cheaper(best, tree, asset, move, zero_kw + kink.at_kw, group_kw)
        for limit in tree.limits[group.first_limit : group.end_limit]:
            best = _cheaper(best, tree, asset, move, zero_kw + limit.low_kw, group_kw)
            best = _cheaper(best, tree, asset, move, zero_kw + limit.high_kw, group_kw)
        index = group.parent
    return best


@inner
def _cheaper(
    best: tuple[float, float],
    tree: Tree,
    asset: Row,
    move: tuple[int, float, tuple[float, float]],
    to_kw: float,
    group_kw: Floats,
) -> tuple[float, float]:
    index, from_kw, (low_kw, high_kw) = move
    to_kw = min(max(to_kw, low_kw, asset.low_kw), high_kw, asset.high_kw)
    if abs(to_kw - from_kw) < SMALLEST_MOVE_KW or _is_in_gap(tree, asset, to_kw):
        return best
    cost = deviation_cost(tree, asset, to_kw) - deviation_cost(tree, asset, from_kw)
    while index >= 0:
        group, net_kw = tree.groups[index], group_kw[index]
        cost += _group_cost(tree, group, net_kw + to_kw - from_kw) - _group_cost(
            tree, group, net_kw
        )
        index = group.parent
    price = cost / abs(to_kw - from_kw)
    return (price, to_kw) if price < best[0] else best


@inlined
def _is_in_gap(tree: Tree, asset: Row, power_kw: float) -> bool:
    for interval in tree.intervals[asset.first_interval : asset.end_interval]:
        if interval.form == GAP and interval.low_kw < power_kw < interval.high_kw:
            return True
    return False


@inlined
def _group_cost(tree: Tree, group: Row, net_kw: float) -> float:
    cost = 0.0
    for kink in tree.kinks[group.first_kink : group.end_kink]:
        cost += kink_cost(kink, net_kw)
    for limit in tree.limits[group.first_limit : group.end_limit]:
        excess_kw = max(limit.low_kw - net_kw, net_kw - limit.high_kw)
        cost += EXCESS_PRICE * excess_kw if excess_kw > SMALLEST_MOVE_KW / 2 else 0.0
    return cost
