"""How long `kwartier solve` takes, against a program that only imports the solver and solves."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks import measure

SITE = Path(__file__).parents[1] / "examples" / "site.json"
PEER = (
    "import sys; from solvers.dispatch import Site, solve; "
    "solve(Site.model_validate_json(open(sys.argv[1]).read()).compile())"
)


def figures() -> Iterator[measure.Figure]:
    ours, peer = partial(_seconds, "-m", "app", "solve"), partial(_seconds, "-c", PEER)
    # The first pair compiles, if need be.
    pairs = [(ours(), peer()) for _ in range(10)][1:]
    ratio = median(first / second for first, second in pairs)
    times = (measure.duration(median(column)) for column in zip(*pairs, strict=True))
    yield measure.Figure("kwartier solve", *times, f"{ratio:.2f} of it", "1.5", ratio <= 1.5)


def _seconds(*arguments: str) -> float:
    started = perf_counter()
    subprocess.run([sys.executable, *arguments, SITE], check=True, capture_output=True)
    return perf_counter() - started
