"""Continuous piecewise linear curves of cost against stored energy, as arrays of points.

A point holds the slope to its right, and the last point only ends the curve. Slopes are copied
and never derived from differences, so that equally priced intervals are recognised and joined.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, inner

POINT = np.dtype([("kwh", "f8"), ("eur", "f8"), ("slope", "f8")])
Points = NDArray[Any]

# A shorter interval, or a smaller bend in EUR/kWh, is rounding noise.
SLIVER_KWH = 1e-9
SAME_SLOPE = 1e-13
# Non-convex curves can double at each step. Past this size they are thinned, at a known loss.
MAX_POINTS = 4096


class Line(NamedTuple):
    """A straight line, as its cost at some charge and its slope."""

    eur: float
    slope: float


@inlined
def put(points: Points, index: int, kwh: float, eur: float, slope: float) -> int:
    """Write one point, and give the next index."""
    point = points[index]
    point["kwh"], point["eur"], point["slope"] = kwh, eur, slope
    return index + 1


@inlined
def extend(points: Points, count: int, kwh: float, eur: float, slope: float) -> int:
    """Go on along a line from `kwh`, leaving no sliver and no needless point."""
    if count > 0 and kwh - points[count - 1]["kwh"] < SLIVER_KWH:
        count -= 1
        eur -= slope * (kwh - points[count]["kwh"])
        kwh = points[count]["kwh"]
    if count > 0 and abs(slope - points[count - 1]["slope"]) < SAME_SLOPE:
        return count
    return put(points, count, kwh, eur, slope)


@inlined
def finish(points: Points, count: int, kwh: float) -> int:
    """End a curve at `kwh`, and give its number of points."""
    if count > 1 and kwh - points[count - 1]["kwh"] < SLIVER_KWH:
        count -= 1
    return put(points, count, kwh, line_at(points, count - 1, kwh).eur, 0.0)


@inlined
def line_at(points: Points, index: int, kwh: float) -> Line:
    """The line of one interval, with its cost at `kwh`."""
    point = points[index]
    return Line(point["eur"] + point["slope"] * (kwh - point["kwh"]), point["slope"])


@inlined
def locate(points: Points, kwh: float) -> int:
    """The interval that holds `kwh`."""
    index = 0
    while index < len(points) - 2 and points[index + 1]["kwh"] <= kwh:
        index += 1
    return index


@inner
def copy_from(points: Points, low_kwh: float, lift_eur: float, out: Points) -> int:
    """The part from `low_kwh` upward, raised by `lift_eur`."""
    first = locate(points, low_kwh)
    line = line_at(points, first, low_kwh)
    count = put(out, 0, low_kwh, line.eur + lift_eur, line.slope)
    for index in range(first + 1, len(points)):
        point = points[index]
        count = put(out, count, point["kwh"], point["eur"] + lift_eur, point["slope"])
    return count


@inlined
def is_convex(points: Points) -> bool:
    """Whether a curve's slope never falls by more than rounding."""
    falls = False
    for index in range(len(points) - 2):
        falls |= points[index + 1]["slope"] < points[index]["slope"] - SAME_SLOPE
    return not falls


@inlined
def merge(later: Points, moves: Points, lift_eur: float, out: Points) -> int:
    """The cost before a step, when both the step's moves and the cost after it are convex.

    Start from the charge at which the largest move ends at the bottom, take the intervals of
    both curves in order of slope, and keep the part that the store can hold.
    """
    last, move = len(later) - 1, len(moves) - 1
    low_kwh, high_kwh = later[0]["kwh"], later[last]["kwh"]
    index = count = 0
    while True:
        kwh = later[index]["kwh"] - moves[move]["kwh"]
        eur = later[index]["eur"] + moves[move]["eur"] + lift_eur
        if move > 0 and (index == last or -moves[move - 1]["slope"] < later[index]["slope"]):
            move -= 1
            slope = -moves[move]["slope"]
        else:
            slope = later[index]["slope"]
            index += 1
        if kwh <= low_kwh:
            count = put(out, 0, low_kwh, eur + slope * (low_kwh - kwh), slope)
        else:
            count = extend(out, count, kwh, eur, slope)
        is_spent = move == 0 and index == last
        if is_spent or later[index]["kwh"] - moves[move]["kwh"] >= high_kwh:
            return finish(out, count, high_kwh)


@inner
def thin(points: Points) -> tuple[int, float]:
    """Drop the flattest bends in place. Gives the new count, and how far the curve moved."""
    count, moved_eur, tolerance_eur = len(points), 0.0, 1e-12
    while count > MAX_POINTS * 3 // 4:
        count = _drop_bends(points[:count], tolerance_eur)
        moved_eur += tolerance_eur
        tolerance_eur *= 2
    return count, moved_eur


@inlined
def _drop_bends(points: Points, tolerance_eur: float) -> int:
    """Never two neighbours, so that the errors do not add up."""
    count = index = 1
    while index < len(points):
        if index < len(points) - 1:
            left, middle, right = points[count - 1], points[index], points[index + 1]
            before_kwh, after_kwh = middle["kwh"] - left["kwh"], right["kwh"] - middle["kwh"]
            turn = (middle["slope"] - left["slope"]) * after_kwh / (before_kwh + after_kwh)
            if abs(turn) * before_kwh <= tolerance_eur:
                left["slope"] += turn
                index += 1
        point = points[index]
        count = put(points, count, point["kwh"], point["eur"], point["slope"])
        index += 1
    return count
