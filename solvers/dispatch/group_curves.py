"""The regret curves of assets, and what a group's limits and kinks do to the top curve.

A choice is a row of the trail table whose first entry is below NO_TRAIL: it counts down through
the assets and then the kinks. Its second entry is the region's first vertex, or 1 for "above".
"""

import numpy as np

from solvers.dispatch.bill import kink_cost
from solvers.dispatch.problem import Row, Tree
from solvers.dispatch.regions import Choice, next_region, open_choice, region_end, vertex_kw
from solvers.dispatch.relaxation import Relaxation
from solvers.dispatch.segments import (
    NO_TRAIL,
    Stack,
    add_trail,
    append_below,
    append_part,
    cost_at,
    has_room,
    lowest_cost,
    move_down,
    seal,
    thin,
    write,
)
from solvers.jit import inlined, inner, kernel

FIRST_CHOICE = NO_TRAIL - 1


@inner
def push_asset(
    stack: Stack,
    top: int,
    tree: Tree,
    relaxed: Relaxation,
    index: int,
    price: float,
    ceiling: float,
) -> int:
    """Put an asset's regret curve on the stack, up to the ceiling. Returns its end."""
    asset, end = tree.assets[index], top
    first = asset.first_interval
    if not has_room(stack, top, 2 * (asset.end_interval - first) + 1):
        return top
    while first <= asset.end_interval:
        last, trail = region_end(tree, asset, first), NO_TRAIL
        if first > asset.first_interval or last < asset.end_interval:
            trail = add_trail(stack, FIRST_CHOICE - index, first)
        for vertex in range(first, max(last, first + 1)):
            low_kw = vertex_kw(tree, asset, vertex)
            high_kw, slope = low_kw, 0.0
            if vertex < last:
                stay_price = relaxed.stay_price[index] * (1 if low_kw >= asset.start_kw else -1)
                interval = tree.intervals[vertex]
                high_kw, slope = interval.high_kw, interval.price + price + stay_price
            line = _line_below(relaxed, vertex + index, (low_kw, high_kw), slope, ceiling)
            end = append_below(stack, (top, end), line, (trail, NO_TRAIL), ceiling)
        first = next_region(tree, asset, last)
    return thin(stack, top, end)


@inlined
def _line_below(
    relaxed: Relaxation, place: int, span_kw: tuple[float, float], slope: float, ceiling: float
) -> tuple[float, float, float, float]:
    """A line that falls from far above the ceiling is measured from its low end, for precision."""
    low_kw, high_kw = span_kw
    if slope >= 0:
        return low_kw, high_kw, relaxed.regret[place], slope
    low_kw = max(low_kw, high_kw + 2 * ceiling / slope)
    return low_kw, high_kw, relaxed.regret[place + 1] - slope * (high_kw - low_kw), slope


@inner
def distance_kw(stack: Stack, first: int, end: int, limit: Row) -> float:
    """How far from a limit's range the nearest point of the curve is."""
    nearest_kw = np.inf
    for segment in stack.segments[first:end]:
        away_kw = max(limit.low_kw - segment.high_kw, segment.low_kw - limit.high_kw, 0.0)
        nearest_kw = min(nearest_kw, away_kw)
    return nearest_kw


@inner
def clip(stack: Stack, first: int, end: int, limit: Row, slack_kw: float) -> int:
    """Keep what is within the limit, and the nearest point of what misses it by the slack."""
    kept = first
    for segment in stack.segments[first:end]:
        if max(limit.low_kw - segment.high_kw, segment.low_kw - limit.high_kw) <= slack_kw:
            kept = append_part(stack, first, kept, segment, limit.low_kw, limit.high_kw)
    return kept


@inner
def add_kink(stack: Stack, first: int, end: int, tree: Tree, row: int) -> int:
    """Add a price kink's cost to the curve. Returns the curve's new end."""
    kink, below, above, top = tree.kinks[row], NO_TRAIL, NO_TRAIL, end
    if not has_room(stack, end, 2 * (end - first)):
        return end
    if kink.price_below > kink.price_above:
        code = FIRST_CHOICE - len(tree.assets) - row
        below, above = add_trail(stack, code, 0), add_trail(stack, code, 1)
    for segment in stack.segments[first:end]:
        cut_kw = min(max(kink.at_kw, segment.low_kw), segment.high_kw)
        if segment.low_kw < kink.at_kw:
            _write_side(stack.segments[top], segment, kink, (segment.low_kw, cut_kw), below)
            top += 1
        if segment.low_kw >= kink.at_kw or segment.high_kw > kink.at_kw:
            _write_side(stack.segments[top], segment, kink, (cut_kw, segment.high_kw), above)
            top += 1
    end = move_down(stack, first, end, top)
    seal(stack, first, end)
    return end


@inlined
def _write_side(to: Row, of: Row, kink: Row, span_kw: tuple[float, float], side: int) -> None:
    low_kw, high_kw = span_kw
    price = of.price + (kink.price_below if low_kw < kink.at_kw else kink.price_above)
    write(
        to, (low_kw, high_kw, cost_at(of, low_kw) + kink_cost(kink, low_kw), price), of.trail, side
    )


@inner
def tilt(stack: Stack, first: int, end: int, price: float, cost: float) -> int:
    """Add cost + price x power to the curve. Returns its lowest segment."""
    best = first
    for index in range(first, end):
        segment = stack.segments[index]
        segment.cost += cost + price * segment.low_kw
        segment.price += price
        if lowest_cost(segment) < lowest_cost(stack.segments[best]):
            best = index
    return best


@inner
def lower(stack: Stack, first: int, end: int, by: float, ceiling: float) -> int:
    """Move the curve down, and drop what is then still above the ceiling."""
    kept = first
    for segment in stack.segments[first:end]:
        line = segment.low_kw, segment.high_kw, segment.cost - by, segment.price
        trails = np.int64(segment.trail), NO_TRAIL
        kept = append_below(stack, (first, kept), line, trails, ceiling)  # type: ignore[arg-type]
    return kept


@kernel
def follow_trail(stack: Stack, tree: Tree, trail: int) -> Choice:
    """Recover the regions and kink sides that were chosen on the way to a segment."""
    choice, waiting = open_choice(tree), np.empty(len(tree.assets) + len(tree.kinks) + 1, np.int64)
    waiting[0], count = trail, 0 if trail == NO_TRAIL else 1
    while count:
        count -= 1
        first, second = stack.trails[waiting[count], 0], stack.trails[waiting[count], 1]
        index = FIRST_CHOICE - first
        if index < 0:
            waiting[count], waiting[count + 1] = first, second
            count += 2
        elif index < len(tree.assets):
            asset = tree.assets[index]
            choice.low_kw[index] = vertex_kw(tree, asset, second)
            choice.high_kw[index] = vertex_kw(tree, asset, region_end(tree, asset, second))
        else:
            row = index - len(tree.assets)
            kink = tree.kinks[row]
            choice.kink_price[row] = kink.price_above if second else kink.price_below
    return choice
