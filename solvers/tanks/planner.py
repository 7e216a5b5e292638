"""From a document to each tank's start.

The problem and the baseline are those of Nathanaël Beeker, "An optimization algorithm for
load-shifting of large sets of electric hot water tanks" (2017).
"""

import functools
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.fields import listed
from solvers.refusal import NoPlanError
from solvers.tanks import scheduling
from solvers.tanks.answer import ErrorSpread, TankPlan
from solvers.tanks.document import TankProblem
from solvers.tanks.jobs import Jobs, jobs_of
from solvers.varying import count_steps, spread

# Enough draws for the 5th and 95th percentile of the error.
SIMULATED_DAYS = 200
# A target whose energy is further than this share from the pool's gets a warning.
ENERGY_TOLERANCE = 0.01
MOST_NAMED = 10
# An answer rounds less to 0, and an error relative to far less would overflow.
LEAST_TARGET_KW = 1e-10


def plan_tanks(problem: TankProblem) -> TankPlan:
    """The starts whose load comes close to the target. A tank that cannot fit is a NoPlanError."""
    steps, step_hours = count_steps(problem), problem.step_minutes / 60
    jobs = jobs_of(problem.tanks, step_hours, steps, problem.days, problem.duration_spread)
    _refuse_misfits(problem, jobs, steps * step_hours)
    price, limit_kw = spread(problem.import_price, steps, 0.0), spread(problem.max_import_kw, steps)
    target_kw, hint = spread(problem.target_kw, steps), None
    if problem.target_kw is None:
        hint = scheduling.cheapest(jobs, price, limit_kw, problem.seed)
        target_kw = np.minimum(jobs.load_kw(hint, jobs.lengths(hint), steps), limit_kw)
    if (norm := float(target_kw @ target_kw)) < LEAST_TARGET_KW**2:
        raise NoPlanError("the target is 0 in every step, so no load can follow it")
    if problem.method == "paper":
        starts = scheduling.draw(jobs, target_kw, problem.seed)
    else:
        starts = scheduling.follow(jobs, target_kw, problem.seed, hint)
    load_kw = jobs.load_kw(starts, jobs.lengths(starts), steps)
    by_day = starts.reshape(problem.days, -1).tolist()
    return TankPlan.model_construct(
        start_steps=by_day[0],
        daily_start_steps=by_day,
        q2=round(float(np.square(load_kw - target_kw).sum() / norm), 15),
        uncertain_q2=_uncertain_q2(jobs, starts, target_kw, problem.seed),
        load_kw=listed(load_kw),
        target_kw=listed(target_kw),
        energy_kwh=round(float(load_kw.sum() * step_hours), 6),
        cost_eur=None
        if problem.import_price is None
        else round(float(load_kw @ price * step_hours), 6),
        warnings=list(_warnings(load_kw, target_kw, limit_kw, step_hours)),
    )


def _refuse_misfits(problem: TankProblem, jobs: Jobs, horizon_hours: float) -> None:
    misfits, told = jobs.without_a_start(), []
    for job in misfits[:MOST_NAMED].tolist():
        day, number = divmod(job, len(problem.tanks))
        tank = problem.tanks[number]
        hours = jobs.length[job] * (1 + jobs.spread[job]) * problem.step_minutes / 60
        when = f" on day {day + 1}" * (problem.days > 1)
        room = "its windows and " * bool(tank.windows) + f"the horizon of {horizon_hours:g} hours"
        told.append(f"tank {tank.id!r} cannot heat for {hours:g} hours{when} within {room}")
    if told:
        more = f"; and {len(misfits) - MOST_NAMED} more" * (len(misfits) > MOST_NAMED)
        raise NoPlanError("; ".join(told) + more)


def _uncertain_q2(jobs: Jobs, starts: Indices, target_kw: Floats, seed: int) -> ErrorSpread | None:
    if not jobs.spread.any():
        return None
    dice, norm = np.random.default_rng(seed), float(target_kw @ target_kw)
    shortest, longest = (jobs.lengths(starts, 1 + sign * jobs.spread) for sign in (-1, 1))
    drawn = (
        shortest + dice.random(len(starts)) * (longest - shortest) for _ in range(SIMULATED_DAYS)
    )
    errors = [
        np.square(jobs.load_kw(starts, each, len(target_kw)) - target_kw).sum() for each in drawn
    ]
    low, median, high = (np.percentile(errors, [5, 50, 95]) / norm).tolist()
    expected = scheduling.expected_error(jobs, target_kw, starts) / norm
    return ErrorSpread(expected=expected, low=low, median=median, high=high)


def _warnings(
    load_kw: Floats, target_kw: Floats, limit_kw: Floats, step_hours: float
) -> Iterator[str]:
    taken_kwh, wanted_kwh = load_kw.sum() * step_hours, target_kw.sum() * step_hours
    if abs(taken_kwh - wanted_kwh) > ENERGY_TOLERANCE * wanted_kwh:
        yield (
            f"The target holds {wanted_kwh:,.1f} kWh, but the pool takes {taken_kwh:,.1f}: "
            "it cannot follow exactly."
        )
    if (steps := np.flatnonzero(load_kw > limit_kw + 1e-6)).size:
        excess_kw = (load_kw - limit_kw).max()
        yield f"The pool passes max_import_kw in {steps.size} step(s), by up to {excess_kw:.4g} kW."


@functools.cache
def warm_up() -> None:
    """Compile the kernels, or load them."""
    tanks = [{"id": "a", "power_kw": 1, "duration_hours": 1}]
    document = {"step_minutes": 60, "import_price": 1, "tanks": tanks}
    for method in ("auto", "paper"):
        plan_tanks(TankProblem.model_validate(document | {"method": method}))
