"""Eight made-up weeks of an office, for trying the backtest without any download."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from app.csv_files import csv_text

NOTE = "The series is synthetic: these figures show how the backtest works, and no real saving."
START = datetime(2025, 3, 31, 22, tzinfo=UTC)
DAYS = 56


def write_sample(path: Path, days: int = DAYS) -> None:
    dice, quarters = np.random.default_rng(1), np.arange(96 * days)
    hour, is_workday = quarters % 96 / 4, (quarters // 96 + 1) % 7 < 5
    load_kw = (8 + 32 * is_workday * ((hour >= 7) & (hour < 18))) * dice.uniform(
        0.8, 1.2, len(hour)
    )
    clearness = dice.uniform(0.25, 1, days).repeat(96)
    sun = np.sin((hour - 6.5) / 14 * np.pi).clip(0) ** 1.5 * clearness
    rush = np.exp(-((hour - 8) ** 2) / 4) + 1.5 * np.exp(-((hour - 20) ** 2) / 4)
    price = (80 + 45 * rush - 115 * sun + dice.normal(0, 8, len(hour)))[::4].repeat(4)
    columns = np.array([load_kw, 130 * sun * dice.uniform(0.85, 1, len(hour)), price]).round(2)
    rows = (
        [(START + timedelta(minutes=15 * quarter)).isoformat(), *row]
        for quarter, row in enumerate(columns.T.tolist())
    )
    path.write_text(csv_text(["time", "load_kw", "pv_kw", "day_ahead_eur_mwh"], rows))
