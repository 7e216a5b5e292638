"""The cheapest dispatch of a site with any piecewise linear costs.

From the inside out, each group merges its members' whole curves, so EANs add their work and do
not multiply it. The curves hold regret (see `relaxation`), cut off at a ceiling. As regrets only
add up, what is cut off cannot be part of anything below the ceiling. A group whose lowest point
is not below it raises its ceiling and starts again. The lowest point of the site's curve chooses
the regions, and fitting those gives the setpoints.

A curve that outgrows its width is thinned. The result is then good but not proven.
"""

import numpy as np

from solvers.arrays import Floats
from solvers.dispatch.bill import fill_bill, tolerance_kw
from solvers.dispatch.fitting import fit
from solvers.dispatch.group_curves import (
    add_kink,
    clip,
    distance_kw,
    follow_trail,
    lower,
    push_asset,
    tilt,
)
from solvers.dispatch.merging import merge
from solvers.dispatch.problem import Table, Tree
from solvers.dispatch.regions import restricted
from solvers.dispatch.relaxation import Relaxation, is_convex, price_step, relax
from solvers.dispatch.segments import NO_TRAIL, SEGMENT, STATE, Stack, has_room, lowest_cost, write
from solvers.jit import inlined, inner, kernel

FAILED, THINNED, PROVEN = range(3)
# With these two, a search takes at most 150 MB more than its site does.
MOST_SEGMENTS = 1 << 21
MOST_TRAILS = 1 << 23
NARROWEST = 32
CEILING_GROWTH = 4.0
# Limits may be missed by this many times the distance at which two powers are the same.
LIMIT_SLACK = 50

NOTE = np.dtype(
    [
        ("headroom", "f8"),  # its ceiling less its parent's: a guess at its own lowest regret
        ("proven_regret", "f8"),
        ("first_segment", "i8"),  # this and the next three as they were when a leaf began
        ("trail_count", "i8"),
        ("prunings", "i8"),
        ("thinnings", "i8"),
    ],
    align=True,
)


@kernel
def search(tree: Tree, width: int, work: float, bill: Floats) -> tuple[int, float, float]:
    """Search for the cheapest dispatch, within a width of curve and an amount of work.

    Fill in the bill, unless FAILED. Returns the outcome, a lower bound, and the work spent.
    """
    relaxed, stack = relax(tree), _empty_stack(tree, width, work)
    notes: Table = np.zeros(len(tree.groups), NOTE)
    headroom = _first_headroom(tree)
    for note in notes:
        note.headroom = headroom
    trail = _walk(stack, tree, relaxed, notes)
    bound = relaxed.bound
    for note in notes:
        bound += note.proven_regret
    # Copied now: a row does not keep its table alive past the table's last use.
    result, spent = _result(stack)
    if result != FAILED:
        power_kw, bend_prices = fit(restricted(tree, follow_trail(stack, tree, trail)))
        fill_bill(tree, power_kw, bend_prices[-1], bill)
    return result, bound, spent


@inner
def _result(stack: Stack) -> tuple[int, float]:
    state = stack.state[0]
    return FAILED if state.has_failed else THINNED if state.thinnings else PROVEN, state.spent


@kernel
def _empty_stack(tree: Tree, width: int, work: float) -> Stack:
    """The narrowest search always fits, whatever the site."""
    segments, trails = 32 + len(tree.groups), len(tree.assets) + len(tree.groups) + len(tree.kinks)
    segments = max(min(segments * width, MOST_SEGMENTS), segments * NARROWEST)
    trails = max(min(2 * trails * width, MOST_TRAILS), 2 * trails * NARROWEST)
    vertices = len(tree.intervals) + len(tree.assets)
    state, size_kw = np.zeros(1, STATE), 0.0
    for asset in tree.assets:
        size_kw += abs(asset.start_kw)
    state[0].width, state[0].work = width, work
    state[0].near_kw = tolerance_kw(size_kw) / (2 * LIMIT_SLACK)
    segments += 2 * vertices + 4 * len(tree.kinks)
    return Stack(np.empty(segments, SEGMENT), np.empty((trails + vertices, 2), np.int32), state)


@inner
def _first_headroom(tree: Tree) -> float:
    """A small part of what an interval costs. Too low costs a few quick rounds, and too high
    one slow one."""
    total, count = 0.0, 1
    for asset in tree.assets:
        if not is_convex(tree, asset):
            for interval in tree.intervals[asset.first_interval : asset.end_interval]:
                total += abs(interval.price) * (interval.high_kw - interval.low_kw)
                count += 1
    return max(0.1 * total / count / len(tree.assets), 1e-4) if total else 1e-4


@inner
def _walk(stack: Stack, tree: Tree, relaxed: Relaxation, notes: Table) -> int:
    """Returns the trail of the site's lowest point."""
    state, index, end = stack.state[0], 0, 0
    while not state.has_failed:
        group, note = tree.groups[index], notes[index]
        leaf = notes[group.first_group]
        first = end if group.first_group == index else leaf.first_segment
        outer_ceiling = _ceiling(tree, notes, group.parent)
        end = _gather(stack, (first, end), tree, relaxed, notes, index)
        end, best = _bend(stack, (first, end), tree, relaxed, notes, index)
        regret = lowest_cost(stack.segments[best]) if end > first else np.inf
        if not _accepts(stack, note, leaf, regret, outer_ceiling):
            state.trail_count, state.prunings = leaf.trail_count, leaf.prunings
            state.thinnings, index, end = leaf.thinnings, group.first_group, first
        elif group.parent < 0:
            return int(stack.segments[best].trail)
        else:
            end = lower(stack, first, end, regret, outer_ceiling)
            siblings = notes[tree.groups[group.parent].first_group].first_segment
            if siblings < first:
                end = merge(stack, siblings, first, end, outer_ceiling)
            index += 1
    return NO_TRAIL


@inlined
def _ceiling(tree: Tree, notes: Table, index: int) -> float:
    ceiling = 0.0
    while index >= 0:
        ceiling, index = ceiling + notes[index].headroom, tree.groups[index].parent
    return ceiling


@inlined
def _accepts(stack: Stack, note: Table, leaf: Table, regret: float, outer_ceiling: float) -> bool:
    """Whether a group's curve holds all that its parent needs. If not, its ceiling rises."""
    state, ceiling = stack.state[0], note.headroom + outer_ceiling
    is_thinned = state.thinnings > leaf.thinnings
    is_enough = regret <= (ceiling if is_thinned else note.headroom)
    if is_enough or state.prunings == leaf.prunings:
        if not is_thinned and not state.has_failed:
            note.proven_regret = regret
        return True
    if not is_thinned and not state.has_failed:
        note.proven_regret = min(regret, ceiling)
    # A little above the regret found, or rounding could refuse the same point again.
    note.headroom = min(regret * 1.001, CEILING_GROWTH * ceiling)
    return False


@inner
def _gather(
    stack: Stack, span: tuple[int, int], tree: Tree, relaxed: Relaxation, notes: Table, index: int
) -> int:
    """Merge the group's own assets into the curve of its inner groups."""
    (first, end), state = span, stack.state[0]
    group, note, ceiling = tree.groups[index], notes[index], _ceiling(tree, notes, index)
    if group.first_group == index and has_room(stack, end, 1):
        note.first_segment, note.trail_count = first, state.trail_count
        note.prunings, note.thinnings = state.prunings, state.thinnings
        write(stack.segments[end], (0.0, 0.0, 0.0, 0.0), NO_TRAIL, NO_TRAIL)
        end += 1
    for asset in range(group.first_asset, group.end_asset):
        top = push_asset(stack, end, tree, relaxed, asset, relaxed.group_price[index], ceiling)
        end = merge(stack, first, end, top, ceiling)
    return end


@inner
def _bend(
    stack: Stack, span: tuple[int, int], tree: Tree, relaxed: Relaxation, notes: Table, index: int
) -> tuple[int, int]:
    """Apply the group's limits and kinks. Returns the curve's end and its lowest segment."""
    (first, end), state, group = span, stack.state[0], tree.groups[index]
    is_whole = state.prunings == notes[group.first_group].prunings
    for limit in relaxed.limits[group.first_limit : group.end_limit]:
        # Only the whole curve can show that a limit is out of reach.
        excess_kw = distance_kw(stack, first, end, limit) if is_whole else 0.0
        end = clip(stack, first, end, limit, excess_kw + LIMIT_SLACK * state.near_kw)
    for kink in range(group.first_kink, group.end_kink):
        end = add_kink(stack, first, end, tree, kink)
    step = price_step(group, relaxed.group_price, index)
    return end, tilt(stack, first, end, step, -relaxed.group_floor[index])
