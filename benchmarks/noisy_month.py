"""Months of a company's load by the minute, made from its quarters with seeded noise."""

import csv
from collections.abc import Sequence
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from app.csv_files import write_csv
from app.quarters import MINUTE
from solvers.arrays import Floats

ZONE = ZoneInfo("Europe/Amsterdam")
LOAD, PRICE = "toolmaker_kw", "day_ahead_eur_mwh"
# The standard deviation of a minute around its quarter's mean, as a share of that mean.
NOISE_SHARE = 0.1
# Of one minute's departure, this much is left in the next: a machine runs for some minutes.
PERSISTENCE = 0.7
SEED = 2023


def by_the_minute(means_kw: Floats) -> Floats:
    """A row of 15 minutes for each quarter, with the same mean."""
    shocks = np.random.default_rng(SEED).standard_normal(15 * len(means_kw)).tolist()
    drift = list(accumulate(shocks, lambda before, shock: PERSISTENCE * before + shock))
    noise = np.reshape(drift, (-1, 15))
    noise -= noise.mean(axis=1, keepdims=True)
    return np.asarray(means_kw[:, None] * (1 + NOISE_SHARE * noise / noise.std()))


def write_month(year: Path, target: Path, dates: Sequence[str]) -> None:
    """Write the quarters of `year` whose local date starts with one of `dates`, by the minute."""
    with year.open(newline="", encoding="utf-8") as file:
        timed = [(datetime.fromisoformat(row["time"]), row) for row in csv.DictReader(file)]
    kept = [each for each in timed if each[0].astimezone(ZONE).isoformat().startswith(tuple(dates))]
    loads_kw = by_the_minute(np.array([float(row[LOAD]) for _, row in kept])).round(4).tolist()
    rows = (
        [(start + minute * MINUTE).isoformat(), row[PRICE], load_kw]
        for (start, row), minutes_kw in zip(kept, loads_kw, strict=True)
        for minute, load_kw in enumerate(minutes_kw)
    )
    with target.open("w", newline="", encoding="utf-8") as file:
        write_csv(file, ["time", PRICE, LOAD], rows)
