"""The reference backtest, as a user runs it. Needs the real data beside the checkout."""

import json
import resource
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from benchmarks import measure

ROOT = Path(__file__).parents[1]
YEAR = ROOT.parent / "shared" / "data" / "site-year-2023.csv"


def figures() -> Iterator[measure.Figure]:
    if not YEAR.exists():
        print(f"Skipped: {YEAR.name} is not in ../shared/data.")
        return
    command = [sys.executable, "-m", "app", "backtest", ROOT / "examples/backtest-site.yaml"]
    # Compiles the kernels, if need be.
    subprocess.run([*command, "--sample"], check=True, capture_output=True)
    started = perf_counter()
    output = subprocess.run([*command, "--series", YEAR, "--json"], check=True, capture_output=True)
    yield measure.at_most("the year, start-up included", perf_counter() - started, 30, " s")
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    yield measure.at_most("its memory", megabytes, 500, " MB")
    months = list(json.loads(output.stdout)["months"].values())
    for name, part in {"year": months, "first half": months[:6], "second half": months[6:]}.items():
        ours, alone, best = (
            sum(month[run]["cost_eur"] for month in part)
            for run in ("kwartier", "uncontrolled", "foresight")
        )
        share = 100 * (alone - ours) / (alone - best)
        costs = f"{ours:.2f} EUR", f"{best:.2f} EUR"
        yield measure.Figure(
            f"saving of foresight, {name}", *costs, f"{share:.1f} %", "96 %", share >= 96
        )
