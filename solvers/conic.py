"""The sparse builder's model on Clarabel, an interior-point solver.

It takes curved costs, and is not slowed by a variable that stands in thousands of rows.
"""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from solvers.arrays import Floats
from solvers.linear import LinearModel, LinearResult, NoSolutionError


class Cones(NamedTuple):
    """Conic constraints: offsets + matrix @ x lies in the cones, which take the rows in turn."""

    matrix: Any
    offsets: Floats
    cones: list[Any]


def run_interior(
    model: LinearModel,
    seconds: float,
    *,
    squares: Floats | None = None,
    cones: Cones | None = None,
    tolerance: float = 1e-9,
) -> LinearResult:
    """Solve a model on Clarabel, with any quadratic costs and cones.

    `squares` adds its factor times x^2 to the cost, for each variable. Integers are relaxed.
    """
    arrays, count = model.arrays(), model.variable_count
    matrix = sparse.vstack([arrays.matrix, sparse.eye_array(count)], "csr")
    low, high = np.append(arrays.row_low, arrays.low), np.append(arrays.row_high, arrays.high)
    is_fixed = low == high
    has_top, has_bottom = ~is_fixed & np.isfinite(high), ~is_fixed & np.isfinite(low)
    blocks = [matrix[is_fixed], matrix[has_top], -matrix[has_bottom]]
    sides = [high[is_fixed], high[has_top], -low[has_bottom]]
    kinds = [
        clarabel.ZeroConeT(is_fixed.sum()),
        clarabel.NonnegativeConeT(has_top.sum() + has_bottom.sum()),
    ]
    if cones:
        blocks, sides, kinds = (
            [*blocks, -cones.matrix],
            [*sides, cones.offsets],
            kinds + cones.cones,
        )
    curvature = sparse.diags_array(
        np.zeros(count) if squares is None else 2 * squares, format="csc"
    )
    problem = curvature, arrays.cost, sparse.vstack(blocks, "csc"), np.concatenate(sides), kinds
    solution = clarabel.DefaultSolver(*problem, _settings(seconds, tolerance)).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        raise NoSolutionError(str(solution.status).replace("DualInfeasible", "Unbounded"))
    values = np.clip(solution.x, arrays.low, arrays.high)
    return LinearResult(
        values, solution.obj_val + model.offset, solution.obj_val_dual + model.offset
    )


def _settings(seconds: float, tolerance: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, seconds, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    return settings
