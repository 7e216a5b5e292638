"""A pool of water heaters in a stored site: each tank heats once a local day, when it is cheap.

A day's starts stay as they are from an hour before it begins, so no tank heats twice or is passed
over.
"""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from app.devices.kinds import AnyDevice
from app.state.guidance import PoolDay
from solvers.arrays import Floats, Indices
from solvers.quarters import DAY_QUARTERS, QUARTER_SECONDS
from solvers.scheduling.parts import FixedPower
from solvers.scheduling.problem import Meter, PlanInputs
from solvers.tanks.daily import on_the_clock, plan_day

NOTICE_SECONDS = 3_600


def plan_pool(
    inputs: PlanInputs, ean_id: str, device: AnyDevice, earlier: list[PoolDay], zone: ZoneInfo
) -> tuple[list[PoolDay], Floats]:
    """The starts of today and tomorrow, and the pool's load in every step of the plan."""
    assert device.pool
    load_kw, days = np.zeros(len(inputs.hours)), []
    meter, day = inputs.meters[ean_id], datetime.fromtimestamp(inputs.starts[0], zone).date()
    price, room_kw = meter.import_price + inputs.transport_cost, _room_kw(inputs, meter, device)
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
        tanks = on_the_clock(device.pool.tanks, datetime.fromtimestamp(start, zone), len(quarters))
        starts, day_kw = plan_day(tanks, _of(price, steps), _of(room_kw, steps), kept, first)
        is_ahead = (steps >= 0) & (steps < len(load_kw))
        load_kw[steps[is_ahead]] = day_kw[is_ahead]
        days.append(PoolDay(start, starts))
    return days[:2], load_kw


def _of(values: Floats, steps: Indices) -> Floats:
    """Past the horizon, a day is taken to be like the one before."""
    return values.take(np.where(steps < len(values), steps, steps - DAY_QUARTERS), mode="clip")


def _room_kw(inputs: PlanInputs, meter: Meter, device: AnyDevice) -> Floats:
    """Curtailable PV is not counted on."""
    fixed_kw = {name: each.power_kw for name, each in inputs.parts_of(FixedPower).items()}
    view = inputs.view(meter, fixed_kw, {device.id})
    return (view.max_import_kw - view.load_kw).clip(0, max(device.asset.bounds_kw[1], 0))
