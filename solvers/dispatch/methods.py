"""Choose a method, run it, and time it."""

import functools
from collections.abc import Callable
from time import perf_counter
from typing import Literal, get_args

import numpy as np

from solvers.dispatch.bill import make_bill
from solvers.dispatch.document import Site
from solvers.dispatch.fitting import fit
from solvers.dispatch.problem import Floats, Problem, Table, Tree
from solvers.dispatch.solution import Solution
from solvers.jit import entry_point, kernel

Method = Literal["auto", "reference"]


def solve(problem: Problem, method: Method = "auto") -> Solution:
    """Find the cheapest setpoints. Limits that cannot be met give a status, not an error."""
    started = perf_counter()
    if method == "auto":
        bill = _convex_solver()(*problem.tree)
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

    return make_bill(tree, solve_reference(tree), np.full(len(tree.groups), np.nan))


@functools.cache
def _convex_solver() -> Callable[..., Floats]:
    empty = Site.model_validate({"eans": [{"id": "empty", "assets": []}]})
    return entry_point(_solve_convex, *empty.compile().tree)


@kernel
def _solve_convex(
    assets: Table, intervals: Table, groups: Table, limits: Table, kinks: Table
) -> Floats:
    tree, memory = (
        Tree(assets, intervals, groups, limits, kinks),
        np.empty(len(assets) + len(groups)),
    )
    power_kw, group_price = memory[: len(assets)], memory[len(assets) :]
    fit(tree, power_kw, group_price)
    return make_bill(tree, power_kw, group_price)
