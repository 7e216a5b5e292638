"""Backtests as a user runs them: the reference year, five companies, and a month by the minute.

Needs the real data beside the checkout.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from benchmarks import baseline, measure
from benchmarks.measure import Figure
from benchmarks.noisy_month import write_month

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "examples" / "backtest-site.yaml"
YEAR = ROOT.parent / "shared" / "data" / "site-year-2023.csv"
COMPANIES = YEAR.parent / "companies"


class Target(NamedTuple):
    share_percent: float
    breaches: int = 0


REFERENCE_TARGET = Target(96.5)
TARGETS = {
    "toolmaker-peak": Target(85),
    "toolmaker-fixed": Target(45),
    "toolmaker-congested": Target(90, breaches=3),
    "office-solar": Target(81),
    "steel-peak": Target(73),
}
MOST_TIME_RATIO = 2
MOST_MEGABYTES = 500
BY_THE_MINUTE = ("toolmaker-peak", "toolmaker-congested")
# February is run, so that March has a past to learn from. Only March is counted.
MONTHS = ("2023-02", "2023-03")
# Of the saving at 15 minutes, where a quarter's mean is known as the quarter starts.
LEAST_KEPT_PERCENT = 80


class Run(NamedTuple):
    months: dict[str, Any]
    seconds: float
    megabytes: float


def figures() -> Iterator[Figure]:
    if not (YEAR.exists() and COMPANIES.exists()):
        print(f"Skipped: {YEAR.name} and {COMPANIES.name} are not both in ../shared/data.")
        return
    # Compiles the kernels, if need be: those of a site with a peak price too.
    _run(REFERENCE, "--sample")
    with tempfile.TemporaryDirectory() as folder:
        write_month(COMPANIES / "year.csv", day := Path(folder, "day.csv"), ["2023-02-01"])
        _run(COMPANIES / "toolmaker-peak.json", "--series", day)
    yield from _years()
    yield from _by_the_minute()


def _years() -> Iterator[Figure]:
    first = _first_release()
    reference, name = _run(REFERENCE, "--series", YEAR), "reference year"
    yield from _outcome(name, reference, REFERENCE_TARGET)
    if first:
        yield _time_ratio(f"{name}: time, against the first release", reference, first)
    for name, target in TARGETS.items():
        run = _run(COMPANIES / f"{name}.json", "--series", COMPANIES / "year.csv")
        yield from _outcome(name, run, target)
        yield _time_ratio(f"{name}: time, against the reference year", run, reference)


def _first_release() -> Run | None:
    with baseline.checked_out() as folder:
        if folder is None:
            return None
        site = REFERENCE.relative_to(ROOT)
        _run(site, "--sample", folder=folder)
        return _run(site, "--series", YEAR, folder=folder)


def _time_ratio(name: str, run: Run, peer: Run) -> Figure:
    ratio = measure.at_most(name, run.seconds / peer.seconds, MOST_TIME_RATIO, "x")
    return ratio._replace(ours=measure.duration(run.seconds), peer=measure.duration(peer.seconds))


def _outcome(name: str, run: Run, target: Target) -> Iterator[Figure]:
    """Settings are chosen on the first half of the year, so the second is shown apart."""
    months = list(run.months.values())
    year, *halves = (_share_percent(part) for part in (months, months[:6], months[6:]))
    yield Figure(
        f"{name}: saving of foresight (first half, second half)",
        f"{_saving_eur(months, 'kwartier'):.0f} EUR",
        f"{_saving_eur(months, 'foresight'):.0f} EUR",
        f"{year:.1f} % ({', '.join(f'{half:.1f} %' for half in halves)})",
        f"{target.share_percent:g} %",
        year >= target.share_percent,
    )
    breaches = sum(month["kwartier"]["breaches"] for month in months)
    yield measure.at_most(f"{name}: breaches", breaches, target.breaches, "")
    yield measure.at_most(f"{name}: memory", run.megabytes, MOST_MEGABYTES, " MB")


def _by_the_minute() -> Iterator[Figure]:
    """Ours is the run by the minute, and the peer is the same series at 15 minutes."""
    with tempfile.TemporaryDirectory() as folder:
        write_month(COMPANIES / "year.csv", series := Path(folder, "minutes.csv"), MONTHS)
        for name in BY_THE_MINUTE:
            arguments = COMPANIES / f"{name}.json", "--series", series, "--tick-minutes"
            minutes, quarters = (
                list(_run(*arguments, tick).months.values())[-1] for tick in ("1", "15")
            )
            yield from _compared(f"{name}, March by the noisy minute", minutes, quarters)


def _compared(name: str, minutes: Any, quarters: Any) -> Iterator[Figure]:
    ours, peer = _share_percent([minutes]), _share_percent([quarters])
    shown = [
        f"{share:.1f} %, peak {month['kwartier']['peak_kw']:.0f} kW"
        for share, month in ((ours, minutes), (peer, quarters))
    ]
    yield Figure(
        f"{name}: saving of foresight, against 15 minutes",
        shown[0],
        shown[1],
        f"{100 * ours / peer:.0f} % kept" if peer > 0 else "no gain to keep",
        f"{LEAST_KEPT_PERCENT} % kept",
        peer > 0 and 100 * ours >= LEAST_KEPT_PERCENT * peer,
    )
    breaches, most = minutes["kwartier"]["breaches"], quarters["kwartier"]["breaches"]
    figure = measure.at_most(f"{name}: breaches, against 15 minutes", breaches, most, "")
    yield figure._replace(ours=str(breaches), peer=str(most))


def _saving_eur(months: Sequence[Any], run: str) -> float:
    return float(sum(each["uncontrolled"]["cost_eur"] - each[run]["cost_eur"] for each in months))


def _share_percent(months: Sequence[Any]) -> float:
    return 100 * _saving_eur(months, "kwartier") / _saving_eur(months, "foresight")


def _run(*arguments: str | Path, folder: Path = ROOT) -> Run:
    command = [sys.executable, "-m", "app", "backtest", *arguments, "--json"]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = perf_counter()
        with subprocess.Popen(command, stdout=output, stderr=errors, cwd=folder) as process:
            # This gives the memory of one child, where getrusage gives the most of all so far.
            _, status, usage = os.wait4(process.pid, 0)
        seconds = perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            raise RuntimeError(f"the backtest of {arguments[0]} failed: {errors.read().decode()}")
        return Run(json.load(output)["months"], seconds, usage.ru_maxrss / 1024)
