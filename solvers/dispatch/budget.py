"""Search ever wider until the optimum is proven or the time is spent.

A kernel reads no clock: it gets an amount of work, from the time left and the pace so far.
"""

import functools
from collections.abc import Callable
from math import inf
from time import perf_counter

from solvers.dispatch.bill import Outcome, blank_bill, excess_kw, total_cost
from solvers.dispatch.exact import FAILED, NARROWEST, PROVEN, search
from solvers.dispatch.problem import Floats, Table, Tree, empty_tree
from solvers.jit import entry_point, gate

WIDTHS = (256, 2048, 16_384, 65_536)
# Segments a second on a slow, busy machine.
FIRST_PACE = 1e7
SAFETY = 0.7


def search_within(tree: Tree, seconds: float) -> Outcome:
    deadline, pace = perf_counter() + seconds, FIRST_PACE
    best, bound = None, -inf
    for width in WIDTHS:
        started, bill = perf_counter(), blank_bill(tree)
        work = SAFETY * pace * (deadline - started)
        result, proven_bound, work_left = searcher()(width, work, bill, *tree)
        if result == PROVEN:
            return Outcome(bill, inf)
        bound = max(bound, proven_bound)
        if result == FAILED:
            break
        best = better(bill, best)
        if Outcome(best, bound).gap == 0 and not excess_kw(best):
            break
        pace = (work - work_left) / (perf_counter() - started) if work < inf else pace
    return _narrowest(tree, bound) if best is None else Outcome(best, bound)


def better(bill: Floats, other: Floats | None) -> Floats:
    """Limits come before cost."""
    if other is None:
        return bill
    return min(other, bill, key=lambda each: (round(excess_kw(each), 6), total_cost(each)))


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


@gate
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
