"""Choose a method, run it, and time it."""

import functools
from collections.abc import Callable
from time import perf_counter
from typing import Literal, get_args

from solvers.dispatch.bill import blank_bill, fill_bill, make_bill
from solvers.dispatch.document import Site
from solvers.dispatch.fitting import fit
from solvers.dispatch.problem import Floats, Problem, Table, Tree
from solvers.dispatch.solution import Solution
from solvers.jit import entry_point, kernel, routine

Method = Literal["auto", "reference"]


def solve(problem: Problem, method: Method = "auto") -> Solution:
    """Find the cheapest setpoints. Limits that cannot be met give a status, not an error."""
    started = perf_counter()
    if method == "auto":
        bill = blank_bill(problem.tree)
        _convex_solver()(bill, *problem.tree)
    elif method == "reference":
        bill = _reference_bill(problem.tree)
    else:
        raise ValueError(f"method {method!r} is unknown: choose from {', '.join(get_args(Method))}")
    return Solution(problem, bill, 0.0, perf_counter() - started)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, so that no later solve waits for that."""
    _convex_solver()


def _reference_bill(tree: Tree) -> Floats:
    from solvers.dispatch.reference import solve_reference

    return make_bill(tree, solve_reference(tree))


@functools.cache
def _convex_solver() -> Callable[..., None]:
    tree = Site.model_validate({"eans": [{"id": "empty", "assets": []}]}).compile().tree
    return entry_point(_solve_convex, blank_bill(tree), *tree)


@routine
def _solve_convex(
    bill: Floats, assets: Table, intervals: Table, groups: Table, limits: Table, kinks: Table
) -> None:
    # Arrays that enter through a routine have no reference count to keep, which saves time.
    _fit_and_bill(Tree(assets, intervals, groups, limits, kinks), bill)


@kernel
def _fit_and_bill(tree: Tree, bill: Floats) -> None:
    power_kw, bend_prices = fit(tree)
    fill_bill(tree, power_kw, bend_prices[-1], bill)
