"""Choose a method, run it, and time it."""

import functools
from collections.abc import Callable
from math import inf
from time import perf_counter
from typing import Literal, get_args

from solvers.arrays import Floats
from solvers.dispatch.arcs import Arcs
from solvers.dispatch.bill import Outcome, blank_bill, excess_kw, fill_bill
from solvers.dispatch.budget import search_within
from solvers.dispatch.document import Site
from solvers.dispatch.fitting import fit
from solvers.dispatch.greedy import greedy_bill
from solvers.dispatch.problem import Problem, Table, Tree, empty_tree
from solvers.dispatch.relaxation import relax
from solvers.dispatch.smooth import fit_smooth
from solvers.dispatch.solution import Solution
from solvers.dispatch.tangents import Solver, solve_by_tangents
from solvers.jit import entry_point, kernel, kernel_no_alloc

Method = Literal["auto", "greedy", "reference"]

# The reference is a yardstick, so it gets at least this long to prove its answer.
REFERENCE_SECONDS = 60.0


def solve(problem: Problem, method: Method = "auto", time_budget_seconds: float = 1.0) -> Solution:
    """Find the cheapest setpoints. Limits that cannot be met give a status, not an error.

    When the budget ends first, the best setpoints so far come with their `gap`.
    """
    started = perf_counter()
    if method == "auto" and problem.is_convex and problem.arcs is None:
        bill, gap = blank_bill(problem.tree), 0.0
        _convex_solver()(bill, *problem.tree)
    else:
        if method != "reference":
            # Compiling must not use up the budget.
            warm_up()
            started = perf_counter()
        outcome = _solve_any(problem, method, time_budget_seconds)
        bill, gap = outcome.bill, outcome.gap
    return Solution(problem, bill, gap, perf_counter() - started)


@functools.cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, so that no later solve waits for that."""
    asset = {"id": "a", "min_kw": 0, "max_kw": 2, "deviation_cost": {"polynomial": [0, 1]}}
    ean = {"id": "e", "assets": [asset | {"allowed_kw": [[0, 0], [1, 2]]}]}
    problem = Site.model_validate({"eans": [ean]}).compile()
    _convex_solver()
    solve_by_tangents(Arcs(problem), search_within, 0.0, polish=True)
    solve_by_tangents(Arcs(problem), _greedy, 0.0, polish=False)


def _solve_any(problem: Problem, method: Method, seconds: float) -> Outcome:
    if not seconds >= 0:
        raise ValueError(f"time_budget_seconds is {seconds}: it must be 0 or more")
    solver = _solver(problem, method)
    seconds = max(seconds, REFERENCE_SECONDS) if method == "reference" else seconds
    if problem.arcs is None:
        return solver(problem.tree, seconds)
    arcs, polish = Arcs(problem), method == "auto" and not problem.functions
    if not (polish and problem.is_convex):
        return solve_by_tangents(arcs, solver, seconds, polish)
    power_kw, bend_prices = fit_smooth(problem.tree, problem.arcs)
    return Outcome(arcs.bill(power_kw, bend_prices[-1]), inf)


def _solver(problem: Problem, method: Method) -> Solver:
    if method == "auto":
        return _fitted if problem.is_convex else search_within
    if method == "greedy":
        return _greedy
    if method == "reference":
        from solvers.dispatch.reference import solve_reference

        return solve_reference
    raise ValueError(f"method {method!r} is unknown: choose from {', '.join(get_args(Method))}")


def _fitted(tree: Tree, seconds: float) -> Outcome:
    bill = blank_bill(tree)
    _convex_solver()(bill, *tree)
    return Outcome(bill, inf)


def _greedy(tree: Tree, seconds: float) -> Outcome:
    bill = greedy_bill(tree, seconds)
    # Single moves may fail to mend a limit that can be met, and a fuse matters more than a method.
    return search_within(tree, seconds) if excess_kw(bill) else Outcome(bill, relax(tree).bound)


@functools.cache
def _convex_solver() -> Callable[..., None]:
    tree = empty_tree()
    return entry_point(_solve_convex, blank_bill(tree), *tree)


@kernel_no_alloc
def _solve_convex(
    bill: Floats, assets: Table, intervals: Table, groups: Table, limits: Table, kinks: Table
) -> None:
    _fit_and_bill(Tree(assets, intervals, groups, limits, kinks), bill)


@kernel
def _fit_and_bill(tree: Tree, bill: Floats) -> None:
    power_kw, bend_prices = fit(tree)
    fill_bill(tree, power_kw, bend_prices[-1], bill)
