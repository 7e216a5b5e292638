"""An asset's deviation cost, in whatever form, as a chain of priced intervals."""

from itertools import pairwise
from typing import NamedTuple

from solvers.dispatch.asset import Asset
from solvers.dispatch.deviation import ConvexFunction, Piece, Polynomial, Side


class Smooth(NamedTuple):
    """One curved side of a deviation cost, as a function of the asset's power."""

    side: Polynomial | ConvexFunction
    origin_kw: float
    direction: float

    def cost(self, power_kw: float) -> float:
        return float(self.side.cost(abs(power_kw - self.origin_kw)))

    def price(self, power_kw: float) -> float:
        return self.direction * float(self.side.derivative(abs(power_kw - self.origin_kw)))


# low_kw, high_kw, price, whether it is a gap, and its smooth cost. Plain tuples are made faster.
Interval = tuple[float, float, float, bool, Smooth | None]


class Shape(NamedTuple):
    low_kw: float
    high_kw: float
    start_kw: float
    start_cost: float
    is_convex: bool
    intervals: list[Interval]


def shape_of(asset: Asset) -> Shape:
    """Turn an asset's bounds, allowed powers and deviation cost into priced intervals."""
    if asset.allowed_kw is None and type(price := asset.deviation_cost) is float and price >= 0:
        return _one_price(*asset.bounds_kw, asset.optimum_kw, price)
    ranges_kw = asset.ranges_kw
    low_kw, high_kw, optimum_kw = ranges_kw[0][0], ranges_kw[-1][1], asset.optimum_kw
    start_kw = asset.nearest_allowed_kw(optimum_kw)
    down, up = asset.sides
    intervals = _side(down, optimum_kw, low_kw, -1.0) + _side(up, optimum_kw, high_kw, 1.0)
    start_cost = 0.0 if start_kw == optimum_kw else _cost_between(intervals, optimum_kw, start_kw)
    if start_kw != optimum_kw or len(ranges_kw) > 1:
        intervals = _within(intervals, ranges_kw)
    is_convex = len(ranges_kw) == 1 and _prices_rise(intervals)
    return Shape(low_kw, high_kw, start_kw, start_cost, is_convex, intervals)


def _one_price(low_kw: float, high_kw: float, optimum_kw: float, price: float) -> Shape:
    """Most assets are like this, and the general way takes three times as long."""
    start_kw = low_kw if optimum_kw < low_kw else high_kw if optimum_kw > high_kw else optimum_kw
    intervals: list[Interval] = (
        [(low_kw, start_kw, -price, False, None)] if low_kw < start_kw else []
    )
    if start_kw < high_kw:
        intervals.append((start_kw, high_kw, price, False, None))
    return Shape(low_kw, high_kw, start_kw, price * abs(start_kw - optimum_kw), True, intervals)


def _side(side: Side, optimum_kw: float, bound_kw: float, direction: float) -> list[Interval]:
    """The intervals between the optimum and one bound, ascending."""
    low_kw, high_kw = (optimum_kw, bound_kw) if direction > 0 else (bound_kw, optimum_kw)
    if low_kw >= high_kw:
        return []
    if isinstance(side, float):
        return [(low_kw, high_kw, direction * side, False, None)]
    if isinstance(side, list):
        outward = _pieces(side, direction * optimum_kw, direction * bound_kw)
        if direction > 0:
            return [(near, far, cost, False, None) for near, far, cost in outward]
        return [(-far, -near, -cost, False, None) for near, far, cost in reversed(outward)]
    if isinstance(side, Polynomial) and not any(side.polynomial[1:]):
        return _side(side.polynomial[0], optimum_kw, bound_kw, direction)
    return [(low_kw, high_kw, 0.0, False, Smooth(side, optimum_kw, direction))]


def _pieces(pieces: list[Piece], from_kw: float, bound_kw: float) -> list[tuple[float, ...]]:
    stretches: list[tuple[float, ...]] = []
    for piece in pieces[:-1]:
        to_kw = min(from_kw + piece.kw, bound_kw)
        if to_kw > from_kw:
            stretches.append((from_kw, to_kw, piece.cost))
        from_kw = to_kw
    if from_kw < bound_kw:
        stretches.append((from_kw, bound_kw, pieces[-1].cost))
    return stretches


def _within(intervals: list[Interval], ranges_kw: list[tuple[float, float]]) -> list[Interval]:
    """The intervals inside the ranges, with one gap from each range to the next."""
    allowed = _clipped(intervals, *ranges_kw[0])
    for (_, from_kw), (to_kw, high_kw) in pairwise(ranges_kw):
        price = _cost_between(intervals, from_kw, to_kw) / (to_kw - from_kw)
        allowed += [(from_kw, to_kw, price, True, None), *_clipped(intervals, to_kw, high_kw)]
    return allowed


def _clipped(intervals: list[Interval], low_kw: float, high_kw: float) -> list[Interval]:
    return [
        (max(from_kw, low_kw), min(to_kw, high_kw), price, is_gap, smooth)
        for from_kw, to_kw, price, is_gap, smooth in intervals
        if max(from_kw, low_kw) < min(to_kw, high_kw)
    ]


def _cost_between(intervals: list[Interval], from_kw: float, to_kw: float) -> float:
    cost = sum(
        smooth.cost(high_kw) - smooth.cost(low_kw) if smooth else (high_kw - low_kw) * price
        for low_kw, high_kw, price, _, smooth in _clipped(intervals, *sorted((from_kw, to_kw)))
    )
    return cost if to_kw > from_kw else -cost


def _prices_rise(intervals: list[Interval]) -> bool:
    last_price = float("-inf")
    for low_kw, high_kw, price, _, smooth in intervals:
        if (smooth.price(low_kw) if smooth else price) < last_price:
            return False
        last_price = smooth.price(high_kw) if smooth else price
    return True
