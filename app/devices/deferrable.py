"""The cost curve of a car or a switched load: keep to the plan, and catch up when behind."""

from datetime import datetime
from typing import NamedTuple

from app.site import Car, ManagedSite, SwitchedLoad
from app.state.asset_runtime import AssetRuntime
from app.state.context import StepContext
from app.state.guidance import ChargingSchedule
from solvers.dispatch import Asset
from solvers.dispatch.deviation import Piece, Sides

# In EUR/kWh. Falling behind the plan costs this on top of the later price, since the room to catch
# up is only forecast. So it happens for a limit or a peak, and not for a price.
DELAY_COST = 1.0
# Getting ahead of the plan must gain this much.
HASTE_COST = 0.001
# What the plan has given up is still fought for, as forecasts err, but it yields to what the plan
# has given another car. So it counts at this share of the shortfall cost.
GIVEN_UP_SHARE = 0.95
# Less than this much running at the lowest power is not worth a start.
NEGLIGIBLE_HOURS = 15 / 3600
NEGLIGIBLE_KWH = 0.001
# A car with no minimum power is kept from resting by this share of its rating.
TRICKLE_SHARE = 0.1


class EnergyDemand(NamedTuple):
    energy_kwh: float
    """What it has yet to take from the site."""
    deadline: datetime | None


def need_of(device: Car | SwitchedLoad, progress_kwh: float) -> EnergyDemand:
    if isinstance(device, Car):
        missing_kwh = (device.target_kwh - device.soc_kwh - progress_kwh) / device.charge_efficiency
        missing_kwh, deadline = missing_kwh if device.connected else 0.0, device.departure
    else:
        missing_kwh, deadline = (
            device.power_kw * device.run_minutes / 60 - progress_kwh,
            device.deadline,
        )
    return EnergyDemand(missing_kwh if missing_kwh > _negligible_kwh(device) else 0.0, deadline)


def goal_of(device: Car | SwitchedLoad) -> str:
    if isinstance(device, Car):
        return f"{device.target_kwh} by {device.departure}"
    return f"{device.run_minutes} by {device.deadline}"


def errand_curve(
    device: Car | SwitchedLoad, need: EnergyDemand, context: StepContext, *, is_on: bool
) -> Asset:
    least_kw, most_kw = device.least_kw, device.bounds_kw[1]
    if need.energy_kwh > 0:
        most_kw = min(most_kw, max(need.energy_kwh / context.hold_hours, least_kw))
    else:
        most_kw = 0.0
    course = _course(device, context)
    wanted_kw, down = _wish(device, need, context, most_kw, is_on)
    later_price = min(course.later_price, DELAY_COST) if course else 0.0
    return Asset(
        id=device.id,
        min_kw=0.0,
        max_kw=most_kw,
        optimum_kw=wanted_kw,
        allowed_kw=[(0.0, 0.0), (least_kw, most_kw)] if 0 < least_kw <= most_kw else None,
        deviation_cost=Sides(down=down, up=_haste_cost(course, context) - later_price),
        fallback_kw=device.fallback_kw,
        taxed=device.taxed,
    )


def _wish(
    device: Car | SwitchedLoad,
    need: EnergyDemand,
    context: StepContext,
    most_kw: float,
    is_on: bool,
) -> tuple[float, list[Piece]]:
    """The power that it wants, and what each kW less would cost."""
    course = _course(device, context)
    reachable = need._replace(energy_kwh=need.energy_kwh - (course.shortfall_kwh if course else 0))
    urgent_kw = min(_urgent_kw(device, reachable, context, is_on), most_kw)
    due_kw = min(max(_planned_kw(device, need, course, context), urgent_kw), most_kw)
    given_up_kw = max(min(_urgent_kw(device, need, context, is_on), most_kw) - due_kw, 0.0)
    wanted_kw = max(due_kw + given_up_kw, device.least_kw) if due_kw + given_up_kw > 0 else 0.0
    later_price = max(course.later_price, 0.0) if course else 0.0
    delay_cost = min(later_price + DELAY_COST, device.shortfall_cost)
    given_up = Piece(kw=given_up_kw, cost=GIVEN_UP_SHARE * device.shortfall_cost)
    return wanted_kw, [
        *([given_up] if given_up_kw else []),
        Piece(kw=max(wanted_kw - given_up_kw - urgent_kw, 0.0), cost=delay_cost),
        Piece(kw=0.0, cost=device.shortfall_cost),
    ]


def shortfalls_kwh(
    site: ManagedSite, motions: dict[str, AssetRuntime], context: StepContext
) -> dict[str, float]:
    """`motions` hold the new setpoints."""
    found = {}
    for device in site.assets:
        if isinstance(device, Car | SwitchedLoad):
            runtime = motions[device.id]
            need, power_kw = need_of(device, runtime.progress_kwh), runtime.setpoint_kw
            if runtime.error_kw:
                power_kw = min(power_kw, device.measured_kw or 0.0)
            if missing_kwh := _shortfall_kwh(device, need, context, power_kw):
                found[device.id] = missing_kwh
    return found


def _shortfall_kwh(
    device: Car | SwitchedLoad, need: EnergyDemand, context: StepContext, power_kw: float
) -> float:
    """What will be missing at the deadline, as far as is known once `power_kw` is decided."""
    if need.deadline is None or need.energy_kwh == 0:
        return 0.0
    hours = max(_hours_to(need, context), 0.0)
    later_hours = max(hours - context.hold_hours, 0.0)
    left_kwh = need.energy_kwh - power_kw * (hours - later_hours)
    course = _course(device, context) if later_hours else None
    planned_kwh = min(course.shortfall_kwh, left_kwh) if course else 0.0
    missing_kwh = max(left_kwh - device.bounds_kw[1] * later_hours, planned_kwh)
    stored_share = device.charge_efficiency if isinstance(device, Car) else 1.0
    return missing_kwh * stored_share if missing_kwh > _negligible_kwh(device) else 0.0


def _negligible_kwh(device: Car | SwitchedLoad) -> float:
    return NEGLIGIBLE_KWH if isinstance(device, Car) else device.power_kw * NEGLIGIBLE_HOURS


def _course(device: Car | SwitchedLoad, context: StepContext) -> ChargingSchedule | None:
    course = context.guidance.courses.get(device.id) if context.guidance else None
    return course if course and course.goal == goal_of(device) else None


def _haste_cost(course: ChargingSchedule | None, context: StepContext) -> float:
    """In its last planned step it takes spare room at once: no cheaper time is left to wait for."""
    if course is None or context.guidance is None:
        return HASTE_COST
    step = min(context.guidance.step_at(context.time), len(course.left_kwh) - 1)
    is_last = course.left_kwh[step] <= course.shortfall_kwh + NEGLIGIBLE_KWH
    return -HASTE_COST if is_last else HASTE_COST


def _hours_to(need: EnergyDemand, context: StepContext) -> float:
    return (need.deadline.timestamp() - context.time) / 3600 if need.deadline else 0.0


def _urgent_kw(
    device: Car | SwitchedLoad, need: EnergyDemand, context: StepContext, is_on: bool
) -> float:
    """The power that cannot be made up for after this hold, or after the rest that a stop takes."""
    urgent_kw = _lacking_kwh(device, need, context, context.hold_hours) / context.hold_hours
    rest_hours = device.min_rest_minutes / 60
    if is_on and rest_hours and _lacking_kwh(device, need, context, rest_hours):
        return max(urgent_kw, device.least_kw or TRICKLE_SHARE * device.bounds_kw[1])
    return urgent_kw


def _lacking_kwh(
    device: Car | SwitchedLoad, need: EnergyDemand, context: StepContext, hours: float
) -> float:
    """What it would miss if it paused for so long, and then ramped up to full power."""
    most_kw = device.bounds_kw[1]
    if device.ramp_kw_per_minute:
        hours += (most_kw - device.least_kw) / device.ramp_kw_per_minute / 60 / 2
        hours += context.hold_hours * (most_kw > device.least_kw)
    lacking_kwh = need.energy_kwh - most_kw * max(_hours_to(need, context) - hours, 0.0)
    return lacking_kwh if lacking_kwh > _negligible_kwh(device) else 0.0


def _planned_kw(
    device: Car | SwitchedLoad,
    need: EnergyDemand,
    course: ChargingSchedule | None,
    context: StepContext,
) -> float:
    """With no plan for this goal, it is safest to start at once."""
    step = context.guidance.step_at(context.time) if context.guidance else 0
    if course is None or step >= len(course.left_kwh):
        return device.bounds_kw[1]
    due_kwh = need.energy_kwh - course.left_kwh[step]
    if course.left_kwh[step] > 0 and due_kwh <= max(
        device.least_kw * NEGLIGIBLE_HOURS, NEGLIGIBLE_KWH
    ):
        return 0.0
    return due_kwh / max(min(context.hours_left, _hours_to(need, context)), context.hold_hours)
