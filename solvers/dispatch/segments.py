"""Cost curves of any shape, as ascending straight segments with gaps and jumps between them.

Curves lie one after another on a stack. Two merge as convex ones do, by taking segments in order
of price, but once for each pair of their convex runs; the result is the lower envelope of these.
Each segment keeps a trail to the choices that made it.
"""

from typing import NamedTuple

import numpy as np

from solvers.dispatch.problem import Row, Table
from solvers.jit import inlined, inner

# `cost` is that at `low_kw`. A trail is a row of the trail table; `other` is a second one that
# `seal` has yet to join with it.
SEGMENT = np.dtype(
    [
        ("low_kw", "f8"),
        ("high_kw", "f8"),
        ("cost", "f8"),
        ("price", "f8"),
        ("trail", "i4"),
        ("other", "i4"),
    ],
    align=True,
)
NO_TRAIL = -1
STATE = np.dtype(
    [
        ("width", "i8"),  # a curve with more segments is thinned
        ("near_kw", "f8"),  # powers this close are the same
        ("work", "f8"),  # how many segments the search may make
        ("spent", "f8"),
        ("has_failed", "?"),
        ("trail_count", "i8"),
        ("prunings", "i8"),
        ("thinnings", "i8"),
        ("partials", "i8", (64,)),  # where the parts of a merge under way begin
    ],
    align=True,
)
# Costs this close are the same. Well below what STAY_PRICE adds to a real move.
COST_NOISE = 1e-13


class Stack(NamedTuple):
    """The memory of a search: its curves' segments, their trails, and its counters."""

    segments: Table
    trails: Table
    state: Table
    """One row."""


@inlined
def cost_at(segment: Row, power_kw: float) -> float:
    """The cost on a segment's line at this power."""
    return float(segment.cost + segment.price * (power_kw - segment.low_kw))


@inlined
def lowest_cost(segment: Row) -> float:
    """The cost at a segment's cheaper end."""
    return float(min(segment.cost, cost_at(segment, segment.high_kw)))


@inlined
def has_room(stack: Stack, end: int, count: int) -> bool:
    """Charge for making this many segments, and tell whether the search may go on."""
    state = stack.state[0]
    state.spent += count
    if state.spent > state.work or end + count > len(stack.segments):
        state.has_failed = True
    return not state.has_failed


@inlined
def add_trail(stack: Stack, first: int, second: int) -> int:
    """Record a choice, or the join of two trails. Returns its row."""
    state = stack.state[0]
    if state.trail_count == len(stack.trails):
        state.has_failed = True
        return NO_TRAIL
    stack.trails[state.trail_count, 0], stack.trails[state.trail_count, 1] = first, second
    state.trail_count += 1
    return int(state.trail_count - 1)


@inlined
def write(segment: Row, line: tuple[float, float, float, float], trail: int, other: int) -> None:
    """Set a segment to (low_kw, high_kw, cost, price), with its two trails."""
    segment.low_kw, segment.high_kw, segment.cost, segment.price = line
    segment.trail, segment.other = trail, other


@inner
def append(
    stack: Stack,
    first: int,
    end: int,
    line: tuple[float, float, float, float],
    trails: tuple[int, int],
) -> int:
    """Add (low_kw, high_kw, cost, price) to a curve. Returns the curve's new end.

    A point that its neighbour matches is left out, and a line that carries on is joined.
    """
    low_kw, high_kw, cost, price = line
    near_kw, noise = stack.state[0].near_kw, COST_NOISE * (1 + abs(cost))
    while end > first and low_kw <= stack.segments[end - 1].high_kw + near_kw:
        last = stack.segments[end - 1]
        rise = cost - cost_at(last, last.high_kw)
        is_same = last.trail == trails[0] and last.other == trails[1] and last.price == price
        if is_same and abs(rise) <= noise + abs(price) * near_kw:
            last.high_kw = max(last.high_kw, high_kw)
            return end
        if high_kw == low_kw and rise >= -noise:
            return end
        if last.high_kw > last.low_kw or rise > noise:
            break
        end -= 1
    write(stack.segments[end], line, trails[0], trails[1])
    return end + 1


@inlined
def append_part(stack: Stack, first: int, end: int, of: Row, from_kw: float, to_kw: float) -> int:
    """Add the part of a segment between two powers to a curve. Returns the curve's new end."""
    from_kw = min(max(from_kw, of.low_kw), of.high_kw)
    line = from_kw, min(max(to_kw, from_kw), of.high_kw), cost_at(of, from_kw), of.price
    return append(stack, first, end, line, (np.int64(of.trail), np.int64(of.other)))  # type: ignore[arg-type]


@inner
def append_below(
    stack: Stack,
    span: tuple[int, int],
    line: tuple[float, float, float, float],
    trails: tuple[int, int],
    ceiling: float,
) -> int:
    """Add the part of a line that costs no more than the ceiling."""
    low_kw, high_kw, cost, price = line
    high_cost = cost + price * (high_kw - low_kw)
    if max(cost, high_cost) > ceiling:
        stack.state[0].prunings += 1
        if min(cost, high_cost) > ceiling:
            return span[1]
        if cost > ceiling:
            low_kw = max(low_kw, high_kw + (ceiling - high_cost) / price)
            cost = high_cost - price * (high_kw - low_kw)
        else:
            high_kw = min(high_kw, low_kw + (ceiling - cost) / price)
    return append(stack, span[0], span[1], (low_kw, high_kw, cost, price), trails)


@inlined
def move_down(stack: Stack, to: int, first: int, end: int) -> int:
    """Copy a curve to a lower place on the stack. Returns its new end."""
    for index in range(end - first):
        stack.segments[to + index] = stack.segments[first + index]
    return to + end - first


@inner
def seal(stack: Stack, first: int, end: int) -> None:
    """Join each segment's two trails into one, which its like neighbours share."""
    trail = other = joined = NO_TRAIL
    for segment in stack.segments[first:end]:
        if segment.trail == NO_TRAIL:
            segment.trail = segment.other
        elif segment.other != NO_TRAIL:
            if segment.trail != trail or segment.other != other:
                trail, other = segment.trail, segment.other
                joined = add_trail(stack, trail, other)
            segment.trail = joined
        segment.other = NO_TRAIL


@inner
def thin(stack: Stack, first: int, end: int) -> int:
    """Cut a curve that is too wide to its ends and the cheapest segment of each stretch.

    Stretches end at even steps of power and of count, so that neither sparse nor dense parts go.
    """
    state, segments = stack.state[0], stack.segments
    if end - first <= state.width:
        return end
    state.thinnings += 1
    steps, low_kw = state.width * 3 // 8 - 1, segments[first].high_kw
    per_kw = steps / max(segments[end - 1].low_kw - low_kw, state.near_kw)
    kept, last_stretch = first, -1
    for index in range(first + 1, end - 1):
        stretch = int(max(segments[index].low_kw - low_kw, 0.0) * per_kw)
        stretch += (index - first) * steps // (end - first)
        kept += stretch > last_stretch
        if stretch > last_stretch or lowest_cost(segments[index]) < lowest_cost(segments[kept]):
            segments[kept] = segments[index]
        last_stretch = max(stretch, last_stretch)
    segments[kept + 1] = segments[end - 1]
    return kept + 2
