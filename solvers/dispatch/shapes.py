"""An asset's deviation cost, in whatever form, as a chain of priced intervals."""

from itertools import pairwise
from typing import NamedTuple

from solvers.dispatch.asset import Asset
from solvers.dispatch.deviation import Piece, Polynomial, Side

# low_kw, high_kw, price: a row of the interval table.
Interval = tuple[float, float, float]


class Shape(NamedTuple):
    low_kw: float
    high_kw: float
    start_kw: float
    start_cost: float
    intervals: list[Interval]


def shape_of(asset: Asset) -> Shape:
    ranges_kw = asset.ranges_kw
    low_kw, high_kw, optimum_kw = ranges_kw[0][0], ranges_kw[-1][1], asset.optimum_kw
    start_kw = asset.nearest_allowed_kw(optimum_kw)
    down, up = asset.sides
    intervals = _below(down, low_kw, optimum_kw) + _above(up, optimum_kw, high_kw)
    start_cost = 0.0
    if start_kw != optimum_kw:
        start_cost = _cost_between(intervals, optimum_kw, start_kw)
        intervals = _clipped(intervals, low_kw, high_kw)
    if len(ranges_kw) > 1 or any(left[2] > right[2] for left, right in pairwise(intervals)):
        raise ValueError(f"asset {asset.id!r}: its cost is not convex, which is not supported")
    return Shape(low_kw, high_kw, start_kw, start_cost, intervals)


def _above(side: Side, optimum_kw: float, bound_kw: float) -> list[Interval]:
    if bound_kw <= optimum_kw:
        return []
    if isinstance(side, float):
        return [(optimum_kw, bound_kw, side)]
    if isinstance(side, Polynomial):
        raise ValueError("a polynomial deviation_cost is not supported")
    return _pieces(side, optimum_kw, bound_kw)


def _below(side: Side, bound_kw: float, optimum_kw: float) -> list[Interval]:
    mirrored = _above(side, -optimum_kw, -bound_kw)
    return [(-high_kw, -low_kw, -price) for low_kw, high_kw, price in reversed(mirrored)]


def _pieces(pieces: list[Piece], from_kw: float, bound_kw: float) -> list[Interval]:
    intervals = []
    for piece in pieces[:-1]:
        to_kw = min(from_kw + piece.kw, bound_kw)
        if to_kw > from_kw:
            intervals.append((from_kw, to_kw, piece.cost))
        from_kw = to_kw
    if from_kw < bound_kw:
        intervals.append((from_kw, bound_kw, pieces[-1].cost))
    return intervals


def _clipped(intervals: list[Interval], low_kw: float, high_kw: float) -> list[Interval]:
    return [
        (max(from_kw, low_kw), min(to_kw, high_kw), price)
        for from_kw, to_kw, price in intervals
        if max(from_kw, low_kw) < min(to_kw, high_kw)
    ]


def _cost_between(intervals: list[Interval], from_kw: float, to_kw: float) -> float:
    between = _clipped(intervals, min(from_kw, to_kw), max(from_kw, to_kw))
    cost = sum((high_kw - low_kw) * price for low_kw, high_kw, price in between)
    return cost if to_kw > from_kw else -cost
