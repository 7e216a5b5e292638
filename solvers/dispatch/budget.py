"""Search ever wider until the optimum is proven or the time is spent.

A kernel reads no clock: it gets an amount of work, from the time left and the pace so far.
"""

import functools
from collections.abc import Callable
from math import inf
from time import perf_counter

import numpy as np

from solvers import libraries
from solvers.arrays import Floats
from solvers.dispatch.bill import Outcome, blank_bill, excess_kw, split_bill, total_cost
from solvers.dispatch.exact import FAILED, NARROWEST, PROVEN, THINNED, search
from solvers.dispatch.greedy import greedy_bill
from solvers.dispatch.problem import Table, Tree, empty_tree
from solvers.jit import entry_point, kernel_no_alloc

# The segments that a curve may have: at first, at most, and the factor from round to round.
FIRST_WIDTH, WIDEST, WIDENING = 256, 65_536, 4
# Segments a second on a slow, busy machine.
FIRST_PACE = 2e7
# The share of the time left that is handed out, since the pace varies.
SAFETY = 0.8
# Where many choices cost nearly the same, HiGHS's cuts close more of the gap than a wider search.
# It needs some time to start, and on a large site it overruns its limit.
SEARCH_SHARE = 0.3
HIGHS_FROM_SECONDS = 0.1
HIGHS_UP_TO_INTERVALS = 10_000
# The greedy method is only a second opinion, so it gets a twentieth of the budget.
GREEDY_DIVISOR = 20


def search_within(tree: Tree, seconds: float) -> Outcome:
    """Find the best dispatch of a non-convex site that this time allows."""
    deadline = perf_counter() + seconds
    may_hand_over = seconds >= HIGHS_FROM_SECONDS and len(tree.intervals) <= HIGHS_UP_TO_INTERVALS
    outcome = _widen(tree, seconds * SEARCH_SHARE if may_hand_over else seconds)
    if outcome.bound == inf:
        return outcome
    outcome = outcome._replace(
        bill=better(tree, greedy_bill(tree, seconds / GREEDY_DIVISOR), outcome.bill)
    )
    if not may_hand_over or _is_settled(outcome):
        return outcome
    from solvers.dispatch.reference import solve_within_limits

    # Before the time left is read, or HiGHS would overrun the budget by its own import.
    libraries.preload(libraries.HIGHS)
    rival = solve_within_limits(tree, SAFETY * max(deadline - perf_counter(), 0.0))
    if rival is None or excess_kw(rival.bill):
        return outcome
    bound = max(outcome.bound, total_cost(rival.bill) - rival.gap)
    return Outcome(better(tree, rival.bill, outcome.bill), bound)


def _widen(tree: Tree, seconds: float) -> Outcome:
    deadline, pace, width = perf_counter() + seconds, FIRST_PACE, FIRST_WIDTH
    best, bound, spent = None, -inf, 0.0
    while width <= WIDEST:
        started, bill = perf_counter(), blank_bill(tree)
        work = SAFETY * pace * (deadline - started)
        if work <= 2 * spent:
            break
        result, proven_bound, spent = searcher()(width, work, bill, *tree)
        if result == PROVEN:
            return Outcome(bill, inf)
        bound, pace = max(bound, proven_bound), spent / (perf_counter() - started)
        if result == THINNED:
            best, width = better(tree, bill, best), width * WIDENING
            if _is_settled(Outcome(best, bound)):
                break
        elif spent < work:
            break  # out of room, which more time does not mend
    return _narrowest(tree, bound) if best is None else Outcome(best, bound)


def _is_settled(outcome: Outcome) -> bool:
    return outcome.gap == 0 and not excess_kw(outcome.bill)


def better(tree: Tree, bill: Floats, other: Floats | None) -> Floats:
    """The better of two bills. Limits come before cost, and inner limits before outer ones."""
    if other is None:
        return bill
    return min(other, bill, key=lambda each: (_excesses_kw(tree, each), total_cost(each)))


def _excesses_kw(tree: Tree, bill: Floats) -> list[float]:
    if not excess_kw(bill):
        return []
    counts = tree.groups["end_limit"] - tree.groups["first_limit"]
    net_kw = split_bill(bill, len(tree.assets))[2].repeat(counts)
    beyond_kw = np.maximum(tree.limits["low_kw"] - net_kw, net_kw - tree.limits["high_kw"])
    return list(beyond_kw.clip(0).round(6))


def _narrowest(tree: Tree, bound: float) -> Outcome:
    """Setpoints are needed whatever the budget, and this takes time linear in the site."""
    bill = blank_bill(tree)
    result, proven_bound, _ = searcher()(NARROWEST, inf, bill, *tree)
    if result == FAILED:
        raise RuntimeError("the narrowest search ran out of room")
    return Outcome(bill, inf if result == PROVEN else max(bound, proven_bound))


@functools.cache
def searcher() -> Callable[..., tuple[int, float, float]]:
    tree = empty_tree()
    return entry_point(_search, NARROWEST, inf, blank_bill(tree), *tree)


@kernel_no_alloc
def _search(
    width: int,
    work: float,
    bill: Floats,
    assets: Table,
    intervals: Table,
    groups: Table,
    limits: Table,
    kinks: Table,
) -> tuple[int, float, float]:
    return search(Tree(assets, intervals, groups, limits, kinks), width, work, bill)
