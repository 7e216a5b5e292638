"""What one job does to the squared error, at any start in constant time.

With r the load of all others less the target, a job of power p that is on for the share x of each
step adds 2 p sum(r x) + p^2 sum(x^2). Running sums of r give the first. When its end is uncertain,
running sums of those give the expectation.
"""

import math
from typing import NamedTuple

from solvers.arrays import Floats
from solvers.jit import inlined, inner
from solvers.tanks.jobs import Jobs

# An end that is known to within this many steps counts as certain.
CERTAIN = 1e-4


class Residue(NamedTuple):
    """The load less the target, with its running sums. Each has two entries more than steps."""

    power_kw: Floats
    sums: Floats
    sums_of_sums: Floats


@inlined
def length_of(jobs: Jobs, job: int, start: float, share: float) -> float:
    loss = jobs.loss[job]
    later = math.exp(-loss * (start - jobs.origin[job]))
    return float(math.log1p(math.expm1(loss * jobs.length[job] * share) * later) / loss)


@inlined
def ends_of(jobs: Jobs, job: int, start: int) -> tuple[float, float]:
    """A job's earliest and latest end, from this start."""
    early = start + length_of(jobs, job, start, 1 - jobs.spread[job])
    if jobs.spread[job] == 0:
        return early, early
    return early, start + length_of(jobs, job, start, 1 + jobs.spread[job])


@inner
def place(jobs: Jobs, job: int, start: int, sign: float, power_kw: Floats) -> None:
    """Add a job's expected load to `power_kw`, or with a sign of -1 take it away."""
    (early, late), own_kw = ends_of(jobs, job, start), sign * jobs.power_kw[job]
    for step in range(start, min(int(early), len(power_kw))):
        power_kw[step] += own_kw
    for step in range(int(early), min(int(late) + 1, len(power_kw))):
        if late - early < CERTAIN:
            power_kw[step] += own_kw * min(max(early - step, 0.0), 1.0)
        else:
            power_kw[step] += own_kw * (_ramp(late - step) - _ramp(early - step)) / (late - early)


@inlined
def _ramp(reach: float) -> float:
    """The integral of the share of a step that an end at `reach` covers."""
    return min(max(reach, 0.0), 1.0) ** 2 / 2 + max(reach - 1, 0.0)


@inner
def add_up(residue: Residue, first: int, end: int, is_uncertain: bool) -> None:
    """Bring the residue's running sums up to date over these steps."""
    total = total_of_totals = 0.0
    for step in range(first, end):
        residue.sums[step] = total
        total += residue.power_kw[step]
    for step in range(first, end if is_uncertain else 0):
        residue.sums_of_sums[step] = total_of_totals
        total_of_totals += residue.sums[step] + residue.power_kw[step] / 2


@inlined
def sum_until(residue: Residue, end: float) -> float:
    """The residue's running sum at a time that may lie within a step."""
    step = int(end)
    return float(residue.sums[step] + (end - step) * residue.power_kw[step])


@inlined
def added_error(residue: Residue, own_kw: float, start: int, early: float, late: float) -> float:
    """What a job adds to the expected squared error, per kW of its power."""
    if late - early < CERTAIN:
        part = early - int(early)
        under, squares = sum_until(residue, early), early - part + part * part
    else:
        under = (_integral(residue, late) - _integral(residue, early)) / (late - early)
        squares = (early + late) / 2 - (_dent(late) - _dent(early)) / (late - early)
    return float(2 * (under - residue.sums[start]) + own_kw * (squares - start))


@inlined
def _integral(residue: Residue, end: float) -> float:
    step = int(end)
    part = end - step
    within = part * (residue.sums[step] + part * residue.power_kw[step] / 2)
    return float(residue.sums_of_sums[step] + within)


@inlined
def _dent(end: float) -> float:
    """The integral of x - x^2, with x the part of the last step that is covered."""
    part = end - int(end)
    return int(end) / 6 + part * part * (1 / 2 - part / 3)
