"""One local day of a pool whose tanks each heat once, when that is cheapest."""

from datetime import datetime, timedelta

import numpy as np

from solvers.arrays import Floats
from solvers.quarters import DAY_QUARTERS, QUARTER_HOURS
from solvers.tanks.document import DAY_HOURS, WaterTank
from solvers.tanks.jobs import jobs_of
from solvers.tanks.scheduling import cheapest


def plan_day(
    tanks: list[WaterTank], price: Floats, room_kw: Floats, kept: dict[str, int], first: int
) -> tuple[dict[str, int], Floats]:
    """Each tank's start from step `first` on, and their load. One that no longer fits gets none."""
    jobs, steps = jobs_of(tanks, QUARTER_HOURS, len(price)), len(price)
    starts = np.array([kept.get(tank.id, -1) for tank in tanks])

    def load_kw() -> Floats:
        return jobs.load_kw(starts.clip(min=0), jobs.lengths(starts) * (starts >= 0), steps)

    fits = np.diff(jobs.some(np.arange(len(starts)), first).bounds) > 0
    if (new := np.flatnonzero(fits & (starts < 0))).size:
        starts[new] = cheapest(jobs.some(new, first), price, room_kw - load_kw())
    pairs = zip(tanks, starts.tolist(), strict=True)
    return {tank.id: start for tank, start in pairs if start >= 0}, load_kw()


def on_the_clock(tanks: list[WaterTank], midnight: datetime, quarters: int) -> list[WaterTank]:
    """The tanks with their windows in elapsed hours, which differ when the clock changes."""
    if quarters == DAY_QUARTERS:
        return tanks
    return [
        tank.model_copy(
            update={"windows": [_window(tank, *each, midnight) for each in tank.windows]}
        )
        if tank.windows
        else tank
        for tank in tanks
    ]


def _window(tank: WaterTank, start: float, end: float, midnight: datetime) -> tuple[float, float]:
    """The missing hour of spring must not leave a tank cold."""
    needed_hours = float(np.max(tank.duration_hours)) * (1 + (tank.duration_spread or 0.0))
    opens = _elapsed_hours(start, midnight)
    return opens, max(_elapsed_hours(end, midnight), opens + min(needed_hours, end - start))


def _elapsed_hours(clock_hours: float, midnight: datetime) -> float:
    shown = midnight + timedelta(hours=min(clock_hours, DAY_HOURS))
    return (shown.timestamp() - midnight.timestamp()) / 3600
