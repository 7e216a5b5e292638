"""The series reader on a million rows of a meter's export, beside pandas told the exact format."""

from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd

from app.series import ReadOptions, read_series
from benchmarks import measure

ROWS = 1_000_000
ZONE = "Europe/Amsterdam"


def figures() -> Iterator[measure.Figure]:
    with TemporaryDirectory() as folder:
        small, large = (write_export(Path(folder), rows) for rows in (ROWS // 10, ROWS))
        small_seconds = measure.seconds_of(lambda: ours(small))
        (our_seconds, found), (peer_seconds, expected) = timed(ours, large), timed(peer, large)
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    yield measure.Figure(
        "a million rows, pandas",
        measure.duration(our_seconds),
        measure.duration(peer_seconds),
        f"{our_seconds / peer_seconds:.1f} times its time",
        "at most 3",
        our_seconds <= 3 * peer_seconds,
    )
    yield measure.at_most("time for ten times the rows", our_seconds / small_seconds, 15, "x")


def write_export(folder: Path, rows: int) -> Path:
    """Minutes on the local clock, day first, with semicolons and decimal commas."""
    times = pd.date_range("2023-01-01", periods=rows, freq="min", tz=ZONE).tz_localize(None)
    stamps = (f"{t[8:10]}-{t[5:7]}-{t[:4]} {t[11:16]}" for t in times.astype(str))
    watts = np.random.default_rng(0).uniform(0, 9000, rows)
    lines = (f"{t};{w:.1f}\n".replace(".", ",") for t, w in zip(stamps, watts, strict=True))
    (path := folder / f"{rows}.csv").write_text("time;load_w\n" + "".join(lines))
    return path


def timed(read: Callable[[Path], np.ndarray], path: Path) -> tuple[float, np.ndarray]:
    started = perf_counter()
    result = read(path)
    return perf_counter() - started, result


def ours(path: Path) -> np.ndarray:
    table = read_series([path], ReadOptions(timezone=ZONE))
    return np.array([table.times, table.column("load_w", "power")])


def peer(path: Path) -> np.ndarray:
    frame = pd.read_csv(path, sep=";", decimal=",")
    wall = pd.to_datetime(frame["time"], format="%d-%m-%Y %H:%M")
    times = wall.dt.tz_localize(ZONE, ambiguous="infer").dt.as_unit("s").astype("int64")
    return np.array([times, frame["load_w"] / 1000])
