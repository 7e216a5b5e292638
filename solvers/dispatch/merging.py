"""Merge the top two curves of the stack: the cheapest way to share each power between them."""

import numpy as np

from solvers.dispatch.problem import Row, Table
from solvers.dispatch.segments import (
    COST_NOISE,
    Stack,
    append_below,
    append_part,
    cost_at,
    has_room,
    lowest_cost,
    move_down,
    seal,
    thin,
)
from solvers.jit import inlined, inner

# The lower envelope of two curves has at most this many segments for each of theirs.
ENVELOPE_GROWTH = 3


@inner
def merge(stack: Stack, first: int, middle: int, end: int, ceiling: float) -> int:
    """Merge two curves into one at `first`, cut off at the ceiling. Returns its end."""
    segments, state = stack.segments, stack.state[0]
    state.partials[0], count, top = end, 1, end
    right = middle
    while right < end:
        right_end, right_cost = _run(stack, right, end)
        left = first
        while left < middle:
            left_end, left_cost = _run(stack, left, middle)
            if not has_room(stack, top, left_end - left + right_end - right):
                return middle
            if left_cost + right_cost > ceiling:
                state.prunings += 1
            else:
                from_kw = segments[left].low_kw + segments[right].low_kw
                count, top = _make_way(stack, count, top, from_kw)
                runs = segments[left:left_end], segments[right:right_end]
                top = _merge_runs(stack, (state.partials[count - 1], top), runs, ceiling)
            left = left_end
        right = right_end
    _, top = _fold(stack, count, top, True)
    top = move_down(stack, first, end, thin(stack, end, top))
    seal(stack, first, top)
    return top


@inlined
def _run(stack: Stack, first: int, end: int) -> tuple[int, float]:
    """Where the convex run that begins here ends, and its lowest cost."""
    index, lowest = first + 1, lowest_cost(stack.segments[first])
    while index < end and _carries_on(stack.segments[index - 1], stack.segments[index], stack):
        index, lowest = index + 1, min(lowest, lowest_cost(stack.segments[index]))
    return index, lowest


@inlined
def _carries_on(last: Row, segment: Row, stack: Stack) -> bool:
    near_kw = stack.state[0].near_kw
    noise = COST_NOISE * (1 + abs(segment.cost)) + abs(last.price) * near_kw
    return bool(
        segment.trail == last.trail
        and segment.price >= last.price
        and abs(segment.low_kw - last.high_kw) <= near_kw
        and abs(segment.cost - cost_at(last, last.high_kw)) <= noise
    )


@inlined
def _make_way(stack: Stack, count: int, top: int, from_kw: float) -> tuple[int, int]:
    """See to it that the top partial curve ends below this power, if need be with a new one."""
    state = stack.state[0]
    top = thin(stack, state.partials[count - 1], top)
    if top == state.partials[count - 1] or stack.segments[top - 1].high_kw <= from_kw:
        return count, top
    count, top = _fold(stack, count, top, False)
    state.partials[count] = top
    return count + 1, top


@inner
def _fold(stack: Stack, count: int, top: int, wholly: bool) -> tuple[int, int]:
    """Fold partial curves of like size into their envelope, as a merge sort would."""
    partials = stack.state[0].partials
    while count > 1:
        first, middle = partials[count - 2], partials[count - 1]
        if not wholly and 2 * (top - middle) < middle - first:
            break
        if not has_room(stack, top, ENVELOPE_GROWTH * (top - first)):
            return 1, partials[0]
        end = thin(stack, top, _envelope(stack, first, middle, top))
        count, top = count - 1, move_down(stack, first, top, end)
    return count, top


@inner
def _merge_runs(
    stack: Stack, span: tuple[int, int], runs: tuple[Table, Table], ceiling: float
) -> int:
    (first, end), (lefts, rights) = span, runs
    if not has_room(stack, end, len(lefts) + len(rights)):
        return end
    at_kw, cost = lefts[0].low_kw + rights[0].low_kw, lefts[0].cost + rights[0].cost
    trails = np.int64(lefts[0].trail), np.int64(rights[0].trail)
    left = right = 0
    while left < len(lefts) or right < len(rights):
        if right == len(rights) or (left < len(lefts) and lefts[left].price <= rights[right].price):
            segment, left = lefts[left], left + 1
        else:
            segment, right = rights[right], right + 1
        # Taken from the two curves anew, since a running sum would drift.
        left_kw, left_cost = _corner(lefts, left)
        right_kw, right_cost = _corner(rights, right)
        line = at_kw, max(at_kw, left_kw + right_kw), cost, segment.price
        end = append_below(stack, (first, end), line, trails, ceiling)  # type: ignore[arg-type]
        at_kw, cost = line[1], left_cost + right_cost
    return end


@inlined
def _corner(run: Table, taken: int) -> tuple[float, float]:
    if taken < len(run):
        return run[taken].low_kw, run[taken].cost
    last = run[taken - 1]
    return last.high_kw, cost_at(last, last.high_kw)


@inner
def _envelope(stack: Stack, first: int, middle: int, top: int) -> int:
    """Write the lower of two curves at `top`, and return its end."""
    segments, near_kw = stack.segments, stack.state[0].near_kw
    left, right, end, done_kw = first, middle, top, -np.inf
    while left < middle and right < top:
        one, two = segments[left], segments[right]
        from_kw, to_kw = max(one.low_kw, two.low_kw, done_kw), min(one.high_kw, two.high_kw)
        earlier = one if one.low_kw <= two.low_kw else two
        if max(earlier.low_kw, done_kw) < from_kw or to_kw < from_kw - near_kw:
            end = append_part(stack, top, end, earlier, done_kw, from_kw)
        if to_kw >= from_kw - near_kw:
            end = _append_lower(stack, (top, end), one, two, from_kw, max(from_kw, to_kw))
        done_kw = max(done_kw, to_kw)
        left, right = left + (one.high_kw <= to_kw), right + (two.high_kw <= to_kw)
    for rest in (segments[left:middle], segments[right:top]):
        for segment in rest:
            end = append_part(stack, top, end, segment, done_kw, np.inf)
    return end


@inlined
def _append_lower(
    stack: Stack, span: tuple[int, int], one: Row, two: Row, from_kw: float, to_kw: float
) -> int:
    first, end = span
    noise = COST_NOISE * (1 + abs(one.cost))
    lead_from = cost_at(one, from_kw) - cost_at(two, from_kw)
    lead_to = cost_at(one, to_kw) - cost_at(two, to_kw)
    if max(lead_from, lead_to) <= noise:
        return append_part(stack, first, end, one, from_kw, to_kw)
    if min(lead_from, lead_to) >= -noise:
        return append_part(stack, first, end, two, from_kw, to_kw)
    cross_kw = from_kw + (to_kw - from_kw) * lead_from / (lead_from - lead_to)
    end = append_part(stack, first, end, one if lead_from < 0 else two, from_kw, cross_kw)
    return append_part(stack, first, end, two if lead_from < 0 else one, cross_kw, to_kw)
