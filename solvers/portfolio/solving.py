"""Run HiGHS on a portfolio's model, and get the prices of its rows."""

from contextlib import suppress
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.linear import NoSolutionError, run
from solvers.portfolio.program import Program

# From this size on, it pays to find the scales first.
MANY_ROWS = 5_000
# The tolerance of that first solve, which only gives a starting point.
ROUGHLY = 1e-6


class Solved(NamedTuple):
    """A solution: the variables' values, the rows' duals, and the gap that is left."""

    values: Floats
    duals: Floats
    gap_eur: float


def solve(program: Program, deadline: float, gap: float) -> Solved:
    """Solve a portfolio's program to within a relative gap.

    `deadline` is on the monotonic clock. Raises NoSolutionError.
    """
    highs, integers = program.model.highs(mip_rel_gap=gap), program.model.integers()
    if not highs.getNumCol():
        raise NoSolutionError("Model error")
    if program.scales and not len(integers) and program.model.row_count > MANY_ROWS:
        with suppress(NoSolutionError):
            _start_near_the_best_scales(highs, program, deadline)
    return solve_model(highs, integers, deadline)


def _start_near_the_best_scales(highs: Any, program: Program, deadline: float) -> None:
    """A scale stands in a row of every step, which slows HiGHS tenfold in all its methods.

    So Clarabel finds the scales. With those fixed the simplex is quick, and its basis is then a
    few pivots from the exact optimum.
    """
    from solvers.conic import run_interior  # slow to import: see solvers.libraries

    scales, arrays = np.unique(program.scales), program.model.arrays()
    seconds = max(deadline - monotonic(), 1e-3)
    sizes = run_interior(program.model, seconds, tolerance=ROUGHLY).values[scales]
    # A little more of everything keeps the rough sizes feasible.
    sizes = np.minimum(sizes * (1 + ROUGHLY), arrays.high[scales])
    highs.changeColsBounds(len(scales), scales, sizes, sizes)
    _allow_until(highs, deadline)
    highs.run()
    highs.changeColsBounds(len(scales), scales, arrays.low[scales], arrays.high[scales])


def solve_model(highs: Any, integers: Any, deadline: float) -> Solved:
    """Run a HiGHS instance until the deadline, and get duals even if it has integers."""
    import highspy  # slow to import: see solvers.libraries

    _allow_until(highs, deadline)
    result = run(highs)
    if not len(integers):
        return Solved(result.values, np.array(highs.getSolution().row_dual), 0.0)
    # A mixed-integer model has no prices. The linear one with its choices made has.
    choices, count = result.values[integers].round(), len(integers)
    highs.changeColsIntegrality(count, integers, np.full(count, highspy.HighsVarType.kContinuous))
    highs.setOptionValue("time_limit", np.inf)
    # A search that stops before it has a bound leaves that of the relaxed model.
    bound = result.bound if np.isfinite(result.bound) else run(highs).cost
    highs.changeColsBounds(count, integers, choices, choices)
    fixed = run(highs)
    gap_eur = max(fixed.cost - bound, 0.0) if bound < result.cost else 0.0
    return Solved(fixed.values, np.array(highs.getSolution().row_dual), gap_eur)


def _allow_until(highs: Any, deadline: float) -> None:
    """HiGHS counts the time of all its runs."""
    highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - monotonic(), 1e-3))
