"""From jobs to starts: following a target, or making one from prices.

From the paper's random placing, sweeps move each job to its best start, in random order, until that
gains little. A small pool has time to spare, and spends it on lifting a few jobs at once.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.tanks.jobs import Jobs
from solvers.tanks.periods import Residue
from solvers.tanks.search import UNPLACED, cheapest_starts, draw_starts, sweep

MOST_SWEEPS = 8
# A sweep that takes away less than this share of the error is the last.
WORTHWHILE = 0.02
# A squared error under this share of the squared target needs no more sweeps.
GOOD_Q2 = 3e-6
# When this share of the error is a plain surplus or lack of energy, that is worked on by itself.
OFFSET_SHARE = 0.5
PRESSING_SWEEPS, PRESSURE = 6, 3.0
# Starts looked at, and rounds, for shaking a small pool out of a local optimum.
SHAKING_WORK, MOST_SHAKES = 10_000_000, 400
# Prices are scaled up to this, far above what a job's own square adds to its error.
PRICE_SCALE = 1e6
BREACH_PRECEDENCE = 1e3
PRICED_SWEEPS = 3


def longest_first(jobs: Jobs) -> Indices:
    """The jobs' numbers, from the longest to the shortest."""
    return np.argsort(-jobs.length, kind="stable")


def follow(jobs: Jobs, target_kw: Floats, seed: int, hint: Indices | None = None) -> Indices:
    """Choose starts whose load follows the target closely, from `hint` if there is one."""
    order, dice = longest_first(jobs), np.random.default_rng(seed)
    good = GOOD_Q2 * float(target_kw @ target_kw)
    starts, residue, error = _placed(
        jobs, target_kw, draw(jobs, target_kw, seed) if hint is None else hint
    )
    error = _settle(jobs, dice, starts, residue, error, good)
    if error > good and _offset_kw(residue) ** 2 * len(target_kw) > OFFSET_SHARE * error:
        tried, residue, tried_error = _placed(
            jobs, target_kw, _rebalanced(jobs, dice, starts.copy(), residue)
        )
        if (tried_error := _settle(jobs, dice, tried, residue, tried_error, good)) < error:
            starts, error = tried, tried_error
    for _ in range(_shakes(len(order), len(target_kw))):
        if error < 1e-12:
            break
        tried = starts.copy()
        lifted = dice.choice(order, min(int(dice.integers(2, 5)), len(order)), replace=False)
        tried[lifted] = _any_starts(jobs, lifted, dice)
        tried, residue, tried_error = _placed(jobs, target_kw, tried)
        tried_error = _settle(jobs, dice, tried, residue, tried_error, 0.0)
        if tried_error < error - 1e-12:
            starts, error = tried, tried_error
    return starts


def draw(jobs: Jobs, target_kw: Floats, seed: int) -> Indices:
    """Choose starts by the paper's randomised longest-first heuristic."""
    starts, draws = (
        np.full(len(jobs.loss), UNPLACED),
        np.random.default_rng(seed).random(len(jobs.loss)),
    )
    draw_starts(jobs, longest_first(jobs), draws, starts, _residue(target_kw))
    return starts


def cheapest(jobs: Jobs, price: Floats, limit_kw: Floats, seed: int = 0) -> Indices:
    """Choose cheap starts: each job takes the cheapest one for which the others leave room.

    A small pool also tries other orders than longest first.
    """
    scaled = price * PRICE_SCALE * jobs.power_kw.max() / (np.abs(price).max() or 1.0)
    breach_price = BREACH_PRECEDENCE * PRICE_SCALE * jobs.power_kw.max()
    limit_kw = np.append(np.minimum(limit_kw, 2 * jobs.power_kw.sum()), [0.0, 0.0])

    def placed(order: Indices) -> tuple[float, Indices]:
        starts, room_kw = np.full(len(order), UNPLACED), limit_kw.copy()
        for _ in range(PRICED_SWEEPS):
            cheapest_starts(jobs, order, scaled, room_kw, breach_price, starts)
        cost = scaled @ (limit_kw - room_kw)[:-2] - breach_price * room_kw.clip(max=0).sum()
        return float(cost), starts

    dice, count = np.random.default_rng(seed), len(jobs.loss)
    orders = [
        longest_first(jobs),
        *(dice.permutation(count) for _ in range(_shakes(count, len(price)))),
    ]
    return min(map(placed, orders), key=lambda tried: tried[0])[1]


def _shakes(jobs: int, steps: int) -> int:
    return min(SHAKING_WORK // (4 * jobs * steps), MOST_SHAKES)


def expected_error(jobs: Jobs, target_kw: Floats, starts: Indices) -> float:
    """The expected squared difference between the load of these starts and the target."""
    return _placed(jobs, target_kw, starts)[2]


def _placed(jobs: Jobs, target_kw: Floats, given: Indices) -> tuple[Indices, Residue, float]:
    """A job with one start has to take it, so the same sweep also enters given starts."""
    order = np.arange(len(given))
    jobs = jobs._replace(bounds=np.arange(len(given) + 1), firsts=given, lasts=given)
    starts, residue = np.full(len(given), UNPLACED), _residue(target_kw)
    return starts, residue, float(target_kw @ target_kw) + sweep(jobs, order, starts, residue)


def _offset_kw(residue: Residue) -> float:
    return float(residue.power_kw[:-2].mean())


def _rebalanced(
    jobs: Jobs, dice: np.random.Generator, starts: Indices, residue: Residue
) -> Indices:
    """The pool's energy depends on which tanks heat late, but no single move gains from that.

    Feigning a larger offset, as a multiplier does, makes leaky and tight tanks trade places.
    """
    feigned_kw = 0.0
    for _ in range(PRESSING_SWEEPS):
        more_kw = PRESSURE * (_offset_kw(residue) - feigned_kw)
        residue.power_kw[:-2] += more_kw
        feigned_kw += more_kw
        sweep(jobs, dice.permutation(len(starts)), starts, residue)
    return starts


def _settle(
    jobs: Jobs,
    dice: np.random.Generator,
    starts: Indices,
    residue: Residue,
    error: float,
    good: float,
) -> float:
    for _ in range(MOST_SWEEPS):
        if error <= good:
            break
        before, error = error, error + sweep(jobs, dice.permutation(len(starts)), starts, residue)
        if before - error <= WORTHWHILE * min(before, float(residue.power_kw @ residue.power_kw)):
            break
    return error


def _any_starts(jobs: Jobs, numbers: Indices, dice: np.random.Generator) -> Indices:
    ranges = dice.integers(jobs.bounds[numbers], jobs.bounds[numbers + 1])
    return dice.integers(jobs.firsts[ranges], jobs.lasts[ranges] + 1)


def _residue(target_kw: Floats) -> Residue:
    return Residue(np.append(-target_kw, [0.0, 0.0]), *np.zeros((2, len(target_kw) + 2)))
