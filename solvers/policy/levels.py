"""Operations on a cost that is known at evenly spaced levels, and is straight between them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.jit import inlined, inner

# Beyond this many standard deviations, a normal variable adds less than rounding does.
REACH = 7.0
# A move must gain this many EUR over a smaller one, so that a store idles when all is equal.
WORTHWHILE = 1e-11
# A move that ends this many levels outside the range does so by rounding.
SLACK = 1e-9


class Search(NamedTuple):
    """For each level: where its move starts, and the best cost and move found so far."""

    starts: Floats
    costs: Floats
    moves: Floats
    queue: NDArray[np.int64]


@inlined
def cost_at(costs: Floats, place: float) -> float:
    """Interpolate a cost between levels. `place` counts in levels."""
    below = min(max(int(place), 0), len(costs) - 2)
    return float(costs[below] + (place - below) * (costs[below + 1] - costs[below]))


@inner
def improve(later: Floats, spacing: float, curve: Floats, count: int, search: Search) -> None:
    """Lower each level's cost to that of its best move along a curve.

    costs[i] = the least, over moves m, of curve(m) + later(starts[i] + m).

    Both are piecewise linear, so the best move ends on a knot of the curve or on a level. Along one
    piece, the best level is the minimum of a sliding window. That is exact for any shape, and
    linear in the levels. `starts` count in levels, and ascend.
    """
    top = len(later) - 1
    for knot in range(count):
        move, cost = curve[0, knot], curve[1, knot] - WORTHWHILE * (curve[0, knot] == 0)
        shift = move / spacing
        for level in range(len(search.starts)):
            place = search.starts[level] + shift
            if -SLACK <= place <= top + SLACK:
                _offer(search, level, cost + cost_at(later, place), move)
    for piece in range(count - 1):
        _along_piece(later, spacing, curve, piece, search)


@inner
def _along_piece(later: Floats, spacing: float, curve: Floats, piece: int, search: Search) -> None:
    low, high = curve[0, piece] / spacing, curve[0, piece + 1] / spacing
    if high <= low:
        return
    slope = (curve[1, piece + 1] - curve[1, piece]) / (high - low)
    queue, head, tail, entering = search.queue, 0, 0, 0
    for level in range(len(search.starts)):
        start = search.starts[level]
        while entering < len(later) and entering <= start + high:
            while tail > head and (
                later[queue[tail - 1]] >= later[entering] + slope * (entering - queue[tail - 1])
            ):
                tail -= 1
            queue[tail], tail, entering = entering, tail + 1, entering + 1
        while head < tail and queue[head] < start + low:
            head += 1
        if head < tail:
            move = queue[head] - start
            cost = curve[1, piece] + slope * (move - low) + later[queue[head]]
            _offer(search, level, cost, move * spacing)


@inlined
def _offer(search: Search, level: int, cost: float, move: float) -> None:
    if cost < search.costs[level] - WORTHWHILE / 2:
        search.costs[level], search.moves[level] = cost, move


@inlined
def expected_excess(distance: float, deviation: float) -> float:
    """E max(noise - distance, 0), for a normal noise."""
    scaled = distance / deviation
    density = math.exp(-0.5 * scaled * scaled) / math.sqrt(math.tau)
    return deviation * density - distance * 0.5 * math.erfc(scaled / math.sqrt(2))


@inner
def blur_weights(spacing: float, deviation: float, weights: Floats) -> int:
    """What a bend in a cost adds to its expectation, at each distance in levels."""
    count = int(min(REACH * deviation / spacing + 1, len(weights))) if deviation else 0
    for distance in range(count):
        weights[distance] = expected_excess(distance * spacing, deviation)
    return count


@inner
def blur(
    costs: Floats, spacing: float, outer_slopes: tuple[float, float], weights: Floats, out: Floats
) -> None:
    """The exact expectation under the noise. The cost runs on straight beyond its ends."""
    top, before = len(costs) - 1, outer_slopes[0]
    for level in range(top + 1):
        out[level] = costs[level]
    for level in range(top + 1 if len(weights) else 0):
        after = (costs[level + 1] - costs[level]) / spacing if level < top else outer_slopes[1]
        bend, before = after - before, after
        for distance in range(min(len(weights), top + 1 - level)):
            out[level + distance] += bend * weights[distance]
        for distance in range(1, min(len(weights), level + 1)):
            out[level - distance] += bend * weights[distance]
