"""Ways to give every job a start. Each takes time linear in jobs times steps."""

from typing import Any

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.jit import inlined, inner, kernel
from solvers.tanks.jobs import Jobs
from solvers.tanks.periods import Residue, add_up, added_error, ends_of, place, sum_until

UNPLACED = -1
# A job's end is a smooth curve of its start. Over this much loss, a straight line finds the best.
STRAIGHT_LOSS = 0.01
MOST_STRIDE = 64
NOISE = 1e-9


@kernel
def sweep(jobs: Jobs, order: Indices, starts: Indices, residue: Residue) -> float:
    """Move each job to its best start, and tell by how much the expected squared error changes."""
    change = 0.0
    for job in order:
        own_kw, old = jobs.power_kw[job], starts[job]
        if old != UNPLACED:
            place(jobs, job, old, -1.0, residue.power_kw)
        _add_up_around(jobs, job, residue)
        new = _best_start(jobs, job, residue)
        gain = -_error_at(jobs, job, new, residue)
        if old != UNPLACED:
            gain += _error_at(jobs, job, old, residue)
            new, gain = (new, gain) if gain > NOISE * own_kw else (old, 0.0)
        starts[job], change = new, change - own_kw * gain
        place(jobs, job, new, 1.0, residue.power_kw)
    return change


@inner
def _add_up_around(jobs: Jobs, job: int, residue: Residue) -> None:
    first, end = _reach(jobs, job, len(residue.sums))
    add_up(residue, first, end, jobs.spread[job] > 0)


@inner
def _reach(jobs: Jobs, job: int, count: int) -> tuple[int, int]:
    """The steps that matter to the job, so that several days cost no more than each alone."""
    first, last = count, 0
    for each in range(jobs.bounds[job], jobs.bounds[job + 1]):
        first, last = min(first, jobs.firsts[each]), max(last, jobs.lasts[each])
    return first, min(int(ends_of(jobs, job, last)[1]) + 2, count)


@inlined
def _error_at(jobs: Jobs, job: int, start: int, residue: Residue) -> float:
    early, late = ends_of(jobs, job, start)
    return added_error(residue, jobs.power_kw[job], start, early, late)


@inner
def _best_start(jobs: Jobs, job: int, residue: Residue) -> int:
    stride = int(min(max(STRAIGHT_LOSS / jobs.loss[job], 1), MOST_STRIDE))
    own_kw, least, best = jobs.power_kw[job], np.inf, 0
    for each in range(jobs.bounds[job], jobs.bounds[job + 1]):
        last = jobs.lasts[each]
        early, late = ends_of(jobs, job, jobs.firsts[each])
        for first in range(jobs.firsts[each], last + 1, stride):
            span = min(stride, last - first)
            next_early, next_late = ends_of(jobs, job, first + span)
            slopes = (next_early - early) / max(span, 1), (next_late - late) / max(span, 1)
            for ahead in range(min(stride, span + 1)):
                ends = early + ahead * slopes[0], late + ahead * slopes[1]
                error = added_error(residue, own_kw, first + ahead, ends[0], ends[1])
                if error < least:
                    least, best = error, first + ahead
            early, late = next_early, next_late
    return best


@kernel
def draw_starts(
    jobs: Jobs, order: Indices, draws: Floats, starts: Indices, residue: Residue
) -> None:
    """Give each job a random start, in this order.

    The paper's heuristic. A start is admissible if the target has room for the job throughout,
    and is drawn in proportion to that room. With none, the job takes its best start.
    """
    room = np.empty(len(residue.sums), np.int64)
    for job in order:
        own_kw, clear = jobs.power_kw[job], 0
        first, end = _reach(jobs, job, len(room))
        for step in range(end - 1, first - 1, -1):
            room[step] = clear = clear + 1 if residue.power_kw[step] <= -own_kw else 0
        _add_up_around(jobs, job, residue)
        starts[job] = _drawn_start(jobs, job, draws[job], room, residue)
        place(jobs, job, starts[job], 1.0, residue.power_kw)


@inner
def _drawn_start(jobs: Jobs, job: int, draw: float, room: Any, residue: Residue) -> int:
    """One pass, which uses the draw anew each time that it has decided."""
    total, chosen = 0.0, UNPLACED
    for each in range(jobs.bounds[job], jobs.bounds[job + 1]):
        for start in range(jobs.firsts[each], jobs.lasts[each] + 1):
            end = ends_of(jobs, job, start)[1] if room[start] else np.inf
            if start < end <= start + room[start]:
                weight = residue.sums[start] - sum_until(residue, end)
                total += weight
                if draw * total < weight:
                    chosen, draw = start, draw * total / weight
                else:
                    draw = (draw * total - weight) / max(total - weight, 1e-300)
    return _best_start(jobs, job, residue) if chosen == UNPLACED else chosen


@kernel
def cheapest_starts(
    jobs: Jobs, order: Indices, price: Floats, room_kw: Floats, breach_price: float, starts: Indices
) -> None:
    """Move each job to its cheapest start, where a kW past the room costs the breach's price."""
    count = len(room_kw)
    rates = Residue(np.zeros(count), np.zeros(count), np.zeros(count))
    for job in order:
        if starts[job] != UNPLACED:
            place(jobs, job, starts[job], 1.0, room_kw)
        own_kw = jobs.power_kw[job]
        first, end = _reach(jobs, job, len(price))
        for step in range(first, end):
            excess_kw = max(own_kw - room_kw[step], 0.0)
            rates.power_kw[step] = price[step] + breach_price * excess_kw / own_kw
        _add_up_around(jobs, job, rates)
        starts[job] = _best_start(jobs, job, rates)
        place(jobs, job, starts[job], -1.0, room_kw)
