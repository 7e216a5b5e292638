"""A pool of water heaters in a stored site: each tank heats once a local day, when it is cheap.

A day's starts stay as they are from an hour before it begins, so no tank heats twice or is passed
over.
"""

from datetime import datetime, time, timedelta

import numpy as np

from app.devices.kinds import AnyDevice
from app.planning.inputs import PlanInputs
from app.site import ManagedEan
from app.site.assets import Pool
from app.state.guidance import PoolDay
from solvers.arrays import Floats, Indices
from solvers.quarters import DAY_QUARTERS, QUARTER_HOURS, QUARTER_SECONDS
from solvers.scheduling.parts import FixedPower
from solvers.tanks.document import DAY_HOURS, WaterTank
from solvers.tanks.jobs import jobs_of
from solvers.tanks.scheduling import cheapest

NOTICE_SECONDS = 3_600


def plan_pool(
    inputs: PlanInputs, ean: ManagedEan, device: AnyDevice, earlier: list[PoolDay]
) -> tuple[list[PoolDay], Floats]:
    """The starts of today and tomorrow, and the pool's load in every step of the plan."""
    assert device.pool
    zone, load_kw, days = inputs.site.zone, np.zeros(len(inputs.hours)), []
    meter, day = inputs.meters[ean.id], datetime.fromtimestamp(inputs.starts[0], zone).date()
    price, room_kw = meter.import_price + inputs.transport_cost, _room_kw(inputs, ean, device)
    while (start := datetime.combine(day, time(), zone).timestamp()) <= inputs.starts[-1]:
        day += timedelta(days=1)
        quarters = np.arange(
            start, datetime.combine(day, time(), zone).timestamp(), QUARTER_SECONDS
        )
        steps = (quarters // QUARTER_SECONDS - inputs.starts[0] // QUARTER_SECONDS).astype(np.int64)
        is_fixed = start - inputs.starts[0] <= NOTICE_SECONDS
        kept = next(
            (each.start_quarters for each in earlier if is_fixed and each.start == start), {}
        )
        # A tank needs notice: the running quarter is too late for it.
        first = int((quarters <= inputs.starts[0]).sum())
        tanks = _on_the_clock(device.pool, datetime.fromtimestamp(start, zone), len(quarters))
        starts, day_kw = _day(tanks, _of(price, steps), _of(room_kw, steps), kept, first)
        is_ahead = (steps >= 0) & (steps < len(load_kw))
        load_kw[steps[is_ahead]] = day_kw[is_ahead]
        days.append(PoolDay(start, starts))
    return days[:2], load_kw


def _on_the_clock(pool: Pool, midnight: datetime, quarters: int) -> list[WaterTank]:
    """The tanks with their windows in elapsed hours, which differ when the clock changes."""
    if quarters == DAY_QUARTERS:
        return pool.tanks
    return [
        tank.model_copy(
            update={"windows": [_window(tank, *each, midnight) for each in tank.windows]}
        )
        if tank.windows
        else tank
        for tank in pool.tanks
    ]


def _window(tank: WaterTank, start: float, end: float, midnight: datetime) -> tuple[float, float]:
    """The missing hour of spring must not leave a tank cold."""
    needed_hours = float(np.max(tank.duration_hours)) * (1 + (tank.duration_spread or 0.0))
    opens = _elapsed_hours(start, midnight)
    return opens, max(_elapsed_hours(end, midnight), opens + min(needed_hours, end - start))


def _elapsed_hours(clock_hours: float, midnight: datetime) -> float:
    shown = midnight + timedelta(hours=min(clock_hours, DAY_HOURS))
    return (shown.timestamp() - midnight.timestamp()) / 3600


def _of(values: Floats, steps: Indices) -> Floats:
    """Past the horizon, a day is taken to be like the one before."""
    return values.take(np.where(steps < len(values), steps, steps - DAY_QUARTERS), mode="clip")


def _room_kw(inputs: PlanInputs, ean: ManagedEan, device: AnyDevice) -> Floats:
    """Curtailable PV is not counted on."""
    fixed_kw = {name: each.power_kw for name, each in inputs.parts_of(FixedPower).items()}
    view = inputs.view(ean, fixed_kw, {device.id})
    return (view.max_import_kw - view.load_kw).clip(0, max(device.asset.bounds_kw[1], 0))


def _day(
    tanks: list[WaterTank], price: Floats, room_kw: Floats, kept: dict[str, int], first: int
) -> tuple[dict[str, int], Floats]:
    """A tank that no longer fits into the day gets no start."""
    jobs, steps = jobs_of(tanks, QUARTER_HOURS, len(price)), len(price)
    starts = np.array([kept.get(tank.id, -1) for tank in tanks])

    def load_kw() -> Floats:
        return jobs.load_kw(starts.clip(min=0), jobs.lengths(starts) * (starts >= 0), steps)

    fits = np.diff(jobs.some(np.arange(len(starts)), first).bounds) > 0
    if (new := np.flatnonzero(fits & (starts < 0))).size:
        starts[new] = cheapest(jobs.some(new, first), price, room_kw - load_kw())
    pairs = zip(tanks, starts.tolist(), strict=True)
    return {tank.id: start for tank, start in pairs if start >= 0}, load_kw()
