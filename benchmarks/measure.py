"""Timing, memory, and the rows of the table that every suite prints."""

import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

HEADER = "| Measured | Ours | Peer | Result | Target | |\n|---|---|---|---|---|---|"


class Figure(NamedTuple):
    name: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool

    def __str__(self) -> str:
        return f"| {' | '.join(self[:-1])} | {'met' if self.met else 'MISSED'} |"


def speedup(name: str, pairs: Sequence[tuple[float, float]], target: float) -> Figure:
    """From our seconds and the peer's on each case: the median ratio, and the worst."""
    ratios = [peer / ours for ours, peer in pairs]
    ours, peer = (duration(median(column)) for column in zip(*pairs, strict=True))
    result = f"{median(ratios):,.0f}x" + (f" (worst {min(ratios):,.1f}x)" if pairs[1:] else "")
    return Figure(name, ours, peer, result, f"{target:g}x", median(ratios) >= target)


def at_most(name: str, value: float, target: float, unit: str) -> Figure:
    return Figure(name, "", "", f"{value:.3g}{unit}", f"at most {target:g}{unit}", value <= target)


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"


def seconds_of(call: Callable[[], object], spend_seconds: float = 0.03) -> float:
    """The median of at least three calls."""
    times, until = [], perf_counter() + spend_seconds
    while len(times) < 3 or perf_counter() < until:
        started = perf_counter()
        call()
        times.append(perf_counter() - started)
    return median(times)


def growth(smaller: Callable[[], object], larger: Callable[[], object]) -> float:
    """The two take turns, since a shared machine's speed drifts."""
    return median(seconds_of(larger) / seconds_of(smaller) for _ in range(9))


def highs_seconds(
    make_highs: Callable[[], Any], spend_seconds: float = 0.05
) -> tuple[float, float]:
    """The median time of `run()` alone, each on a fresh instance, and the cost that it finds."""
    times: list[float] = []
    while sum(times) < spend_seconds:
        highs = make_highs()
        started = perf_counter()
        highs.run()
        times.append(perf_counter() - started)
    return median(times), highs.getObjectiveValue()


def require_equal(ours: float, peer: float, relative: float = 1e-7) -> None:
    """A ratio means nothing unless both found the same cost."""
    if not abs(ours - peer) <= relative * max(1.0, abs(peer)):
        raise AssertionError(f"we found {ours!r}, and the peer {peer!r}")


def peak_megabytes(function: Callable[[], object]) -> float:
    """The peak memory of a fresh process that runs the function, imports included (Linux)."""
    code = (
        f"from {function.__module__} import {function.__name__} as run; run(); "
        "print(open('/proc/self/status').read())"
    )
    status = subprocess.check_output([sys.executable, "-c", code], text=True)
    return int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) / 1024
