"""The price search against Clarabel, on quadratic costs."""

import random
from collections.abc import Iterator
from functools import partial
from statistics import median
from time import perf_counter

import clarabel
import numpy as np
from scipy import sparse

from benchmarks import measure
from benchmarks.sites import thesis_site
from solvers.dispatch import Problem, Site, solve, warm_up
from solvers.dispatch.reference import build_reference


def figures() -> Iterator[measure.Figure]:
    warm_up()
    pairs = [_against_clarabel(_problem(seed)) for seed in range(9)]
    yield measure.speedup("1,000 quadratic assets, Clarabel", pairs, 10)


def _problem(seed: int) -> Problem:
    dice, document = random.Random(seed), thesis_site(seed, [100] * 10, producing_share=0.4)
    for ean in document["eans"]:
        for asset in ean["assets"]:
            asset["deviation_cost"] = {"polynomial": [0.0, dice.uniform(1e-4, 1e-2)]}
    return Site.model_validate(document).compile()


def _against_clarabel(problem: Problem) -> tuple[float, float]:
    program, settings, times = _quadratic_program(problem), clarabel.DefaultSettings(), []
    settings.verbose = False
    for _ in range(5):
        solver = clarabel.DefaultSolver(*program, settings)
        started = perf_counter()
        result = solver.solve()
        times.append(perf_counter() - started)
    measure.require_equal(solve(problem).cost.total, result.obj_val, 1e-6)
    return measure.seconds_of(partial(solve, problem)), median(times)


def _quadratic_program(problem: Problem) -> tuple[object, ...]:
    """The reference's rows, with each asset's two intervals as one variable."""
    program = build_reference(problem.tree).model.highs().getLp()
    entries, moves = program.a_matrix_, len(problem.tree.intervals)
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_))
    kept = np.r_[0:moves:2, moves : program.num_col_]
    low, high = np.array(program.col_lower_)[kept], np.array(program.col_upper_)
    high = high[np.r_[1:moves:2, moves : program.num_col_]]
    bending = np.zeros(len(kept))
    bending[: moves // 2] = 2 * problem.arcs["coefficients"][::2, 1]
    rows = sparse.vstack([matrix[:, kept], sparse.eye_array(len(kept))], format="csr")
    low, high = np.r_[program.row_lower_, low], np.r_[program.row_upper_, high]
    equal = low == high
    above, below = ~equal & np.isfinite(low), ~equal & np.isfinite(high)
    return (
        sparse.diags_array(bending, format="csc"),
        np.array(program.col_cost_)[kept],
        sparse.vstack([rows[equal], -rows[above], rows[below]], format="csc"),
        np.r_[low[equal], -low[above], high[below]],
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())],
    )
