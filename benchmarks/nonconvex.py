"""The exact search against HiGHS's mixed-integer solver."""

import random
from collections.abc import Iterator
from functools import partial
from time import perf_counter

from benchmarks import measure
from benchmarks.sites import SCENARIOS, Document, thesis_site
from solvers.dispatch import Site, solve, warm_up
from solvers.dispatch.reference import build_reference
from tests.support.sites import subset_sum

LARGER = {(10, 10): 50, (25, 4): 10, (10, 100): 10}


def figures() -> Iterator[measure.Figure]:
    warm_up()
    for number, sizes in SCENARIOS.items():
        pairs = [_against_highs(thesis_site(seed, sizes, 3, seed % 2 * 0.4)) for seed in range(30)]
        yield measure.speedup(f"scenario {number}", pairs, 100)
    for (eans, size), target in LARGER.items():
        sites = [thesis_site(seed, [size] * eans, 3, seed % 2 * 0.4) for seed in range(8)]
        yield measure.speedup(f"{eans} EANs of {size}", list(map(_against_highs, sites)), target)
    yield measure.at_most("subset sum of 60 assets, slowest of five", hardest(), 1, " s")
    yield measure.at_most("its memory", measure.peak_megabytes(hardest), 500, " MB")


def hardest() -> float:
    warm_up()
    slowest = 0.0
    for seed in range(5):
        dice = random.Random(seed)
        sizes_kw = [dice.uniform(20, 200) for _ in range(60)]
        started = perf_counter()
        solve(Site.model_validate(subset_sum(sizes_kw, sum(sizes_kw) / 2)).compile())
        slowest = max(slowest, perf_counter() - started)
    return slowest


def _against_highs(document: Document) -> tuple[float, float]:
    problem = Site.model_validate(document).compile()
    solution, model = solve(problem), build_reference(problem.tree).model
    runs = [
        measure.highs_seconds(partial(model.highs, presolve=each), 0.01) for each in ("on", "off")
    ]
    peer_seconds, peer_cost = min(runs)
    # HiGHS stops at its default gap of 0.01 %.
    measure.require_equal(solution.cost.total, peer_cost, 1e-4)
    assert solution.status == "optimal"
    return measure.seconds_of(partial(solve, problem), 0.01), peer_seconds
