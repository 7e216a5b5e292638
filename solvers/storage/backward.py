"""From the last step to the first: the lowest cost still to come, for every charge."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.jit import inlined, inner, kernel_no_alloc
from solvers.storage import curves
from solvers.storage.curves import MAX_POINTS, POINT, Points
from solvers.storage.envelope import Queue, lower
from solvers.storage.step import (
    MAX_OFFERS,
    OFFER,
    Offers,
    Rules,
    Step,
    price_moves,
    step_at,
    variant_count,
)

# Where the curve from the start of a step lies in the pool. Its points leave out `offset_eur`,
# which keeps them small and so precise. Thinning has moved it by at most `error_eur`.
MARK = np.dtype([("first", "i8"), ("count", "i8"), ("offset_eur", "f8"), ("error_eur", "f8")])
Marks = NDArray[Any]

POOL_POINTS = 1 << 20
# An envelope has three lines between events, which come once from itself and twice from `later`.
DRAFT_POINTS = 9 * MAX_POINTS + 9
SPARE_POINTS = MAX_POINTS + MAX_OFFERS + 2
# A literal 0 would make numba compile the callee a second time.
FIRST_VARIANT: Any = np.int64(0)


class Workspace(NamedTuple):
    """The memory that a sweep works in, so that the kernels allocate none."""

    pool: Points
    drafts: Points
    moves: Points
    offers: Offers
    queue: Queue

    @classmethod
    def allocate(cls, pool_points: int = POOL_POINTS) -> "Workspace":
        return cls(
            np.empty(pool_points, POINT),
            np.empty((3, DRAFT_POINTS), POINT),
            np.empty(MAX_OFFERS + 2, POINT),
            np.empty(MAX_OFFERS, OFFER),
            np.empty(MAX_POINTS, np.int64),
        )


@inlined
def extent(marks: Marks, at: int) -> slice:
    """Where in the pool the curve of a step lies."""
    return slice(marks[at]["first"], marks[at]["first"] + marks[at]["count"])


@kernel_no_alloc
def sweep_back(table: Floats, rules: Rules, work: Workspace, marks: Marks, stop: int) -> int:
    """Fill the pool with the curves before `stop`, and give the step at which it was full.

    Unless `stop` is the horizon's end, its curve must lie at the start of the pool.
    """
    if stop == table.shape[1]:
        _mark(marks, stop, 0, _final_curve(rules, work.pool), 0.0, 0.0)
    at, used = stop, marks[stop]["count"]
    is_convex = curves.is_convex(work.pool[extent(marks, stop)])
    while at > 0 and used + SPARE_POINTS <= len(work.pool):
        later, out = work.pool[extent(marks, at)], work.pool[used:]
        step, base_eur, error_eur = step_at(table, at - 1), later[0]["eur"], 0.0
        _, count, idle = price_moves(step, rules, FIRST_VARIANT, work.offers, work.moves)
        moves, idle_eur = work.moves[:count], work.moves[idle]["eur"]
        is_plain = variant_count(step) == 1 and rules.low_kwh == rules.floor_kwh
        if is_convex and is_plain and curves.is_convex(moves):
            count = curves.merge(later, moves, -base_eur - idle_eur, out)
        else:
            count, error_eur = _envelop(later, step, rules, work, idle_eur, out)
            is_convex = curves.is_convex(out[:count])
        if count > MAX_POINTS:
            count, error_eur = curves.thin(out[:count])
        offset_eur = marks[at]["offset_eur"] + base_eur + idle_eur
        _mark(marks, at - 1, used, count, offset_eur, marks[at]["error_eur"] + error_eur)
        at, used = at - 1, used + count
    return at


@inlined
def _mark(
    marks: Marks, at: int, first: int, count: int, offset_eur: float, error_eur: float
) -> None:
    mark = marks[at]
    mark["first"], mark["count"] = first, count
    mark["offset_eur"], mark["error_eur"] = offset_eur, error_eur


@inlined
def _final_curve(rules: Rules, out: Points) -> int:
    low_kwh, value = rules.low_kwh, rules.final_value
    target_kwh = min(max(rules.final_kwh, low_kwh), rules.capacity_kwh)
    low_eur = rules.shortfall_cost * (target_kwh - low_kwh) - value * low_kwh
    count = curves.put(out, 0, low_kwh, low_eur, -value - rules.shortfall_cost)
    count = curves.extend(out, count, target_kwh, -value * target_kwh, -value)
    return curves.finish(out, count, rules.capacity_kwh)


@inner
def _envelop(
    later: Points, step: Step, rules: Rules, work: Workspace, idle_eur: float, out: Points
) -> tuple[int, float]:
    """The cost before any step, less `idle_eur` and the first cost of `later`."""
    best, spare, above_floor = work.drafts[0], work.drafts[1], work.drafts[2]
    above_floor = above_floor[: curves.copy_from(later, rules.floor_kwh, 0.0, above_floor)]
    _, _, idle = price_moves(step, rules, variant_count(step) - 1, work.offers, work.moves)
    staying_eur = min(0.0, work.moves[idle]["eur"] - idle_eur)
    count, error_eur = curves.copy_from(later, rules.low_kwh, staying_eur, best), 0.0
    for variant in range(variant_count(step)):
        _, points, idle = price_moves(step, rules, variant, work.offers, work.moves)
        for index in range(points):
            work.moves[index]["eur"] -= idle_eur
        for turn in range(points - 1):
            index, landings = (idle - 1 - turn, above_floor) if turn < idle else (turn, later)
            count = lower(best[:count], landings, work.moves[index:], work.queue, spare)
            best, spare = spare, best
            if count > MAX_POINTS:
                count, moved_eur = curves.thin(best[:count])
                error_eur += moved_eur
    return curves.copy_from(best[:count], rules.low_kwh, -later[0]["eur"], out), error_eur


@kernel_no_alloc
def export_curve(pool: Points, marks: Marks, at: int, floor_kwh: float, out: Floats) -> int:
    """Write the charges from the floor upward and their costs as two rows, and give the count."""
    curve = pool[extent(marks, at)]
    first = curves.locate(curve, floor_kwh)
    for index in range(first, len(curve)):
        kwh = max(curve[index]["kwh"], floor_kwh)
        out[0, index - first] = kwh
        out[1, index - first] = curves.line_at(curve, index, kwh).eur + marks[at]["offset_eur"]
    return len(curve) - first
