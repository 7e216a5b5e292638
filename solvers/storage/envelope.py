"""The cost before a step when a curve is not convex: a lower envelope, in linear time.

Within one interval of the step's moves, the best move lies at an end of that interval or lands
on a point of the later curve. The intervals are taken from idle outward, so the near end is
already in the envelope. That leaves three lines at any charge: the envelope so far, the far
end, and the cheapest point in reach, which a sliding minimum tracks.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, inner
from solvers.storage.curves import Line, Points, extend, finish, line_at

Queue = NDArray[np.int64]

# Costs that differ by a smaller fraction are equal but for rounding.
TIE = 1e-14


@inner
def lower(best: Points, later: Points, move: Points, queue: Queue, out: Points) -> int:
    """Write the lower of `best` and of making a move between the two points of `move`."""
    least_kwh, most_kwh, price = move[0]["kwh"], move[1]["kwh"], move[0]["slope"]
    is_charging = least_kwh >= 0
    far = move[1] if is_charging else move[0]
    kwh, high_kwh = best[0]["kwh"], best[len(best) - 1]["kwh"]
    index = entered = passed = head = tail = count = 0
    while True:
        while index < len(best) - 2 and best[index + 1]["kwh"] <= kwh:
            index += 1
        while _reached_at(later, entered, most_kwh) <= kwh:
            tail = _enqueue(queue, head, tail, later, entered, price)
            entered += 1
        while _reached_at(later, passed, least_kwh) <= kwh:
            passed += 1
        while head < tail and queue[head] < passed:
            head += 1
        at_end = on_point = Line(np.inf, 0.0)
        landing = (entered if is_charging else passed) - 1
        if 0 <= landing < len(later) - 1:
            line = line_at(later, landing, kwh + far["kwh"])
            at_end = Line(line.eur + far["eur"], line.slope)
        if head < tail:
            point = later[queue[head]]
            on_point = Line(point["eur"] + line_at(move, 0, point["kwh"] - kwh).eur, -price)
        event_kwh = min(
            _reached_at(later, entered, most_kwh), _reached_at(later, passed, least_kwh)
        )
        end_kwh = min(best[index + 1]["kwh"], event_kwh)
        count = _trace(out, count, kwh, end_kwh, (line_at(best, index, kwh), at_end, on_point))
        if end_kwh >= high_kwh:
            return finish(out, count, high_kwh)
        kwh = end_kwh


@inlined
def _reached_at(later: Points, index: int, move_kwh: float) -> float:
    """The charge from which this move lands on the point."""
    return later[index]["kwh"] - move_kwh if index < len(later) else np.inf


@inlined
def _enqueue(queue: Queue, head: int, tail: int, later: Points, index: int, price: float) -> int:
    """A dearer point that leaves the reach sooner can never be the best again."""
    point = later[index]
    while tail > head:
        rival = later[queue[tail - 1]]
        if rival["eur"] < point["eur"] + price * (point["kwh"] - rival["kwh"]):
            break
        tail -= 1
    queue[tail] = index
    return tail + 1


@inlined
def _trace(
    out: Points, count: int, start_kwh: float, end_kwh: float, lines: tuple[Line, Line, Line]
) -> int:
    """Follow the lowest of three lines, each given at the start."""
    lowest, from_kwh, width_kwh = lines[0], 0.0, end_kwh - start_kwh
    tie_eur = TIE * (100 + abs(lowest.eur))
    for line in lines:
        if line.eur < lowest.eur - tie_eur:
            lowest = line
    while True:
        eur = lowest.eur + lowest.slope * from_kwh
        count = extend(out, count, start_kwh + from_kwh, eur, lowest.slope)
        successor, crossing_kwh = lowest, width_kwh
        for line in lines:
            above_eur, gain = line.eur - lowest.eur, lowest.slope - line.slope
            if gain > 0 and above_eur + tie_eur < gain * crossing_kwh:
                successor, crossing_kwh = line, above_eur / gain if above_eur > tie_eur else 0.0
        if successor.slope == lowest.slope:
            return count
        lowest, from_kwh = successor, max(from_kwh, crossing_kwh)
