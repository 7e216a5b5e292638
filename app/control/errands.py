"""The cost curve of a car or a switched load: keep to the plan, and catch up when behind."""

from datetime import datetime
from typing import NamedTuple

from app.control.guidance import Course
from app.control.moment import Moment
from app.control.motion import Motion
from app.equipment import Car, ManagedSite, SwitchedLoad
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


class Need(NamedTuple):
    energy_kwh: float
    """What it has yet to take from the site."""
    deadline: datetime | None


def need_of(device: Car | SwitchedLoad, progress_kwh: float) -> Need:
    if isinstance(device, Car):
        missing_kwh = (device.target_kwh - device.soc_kwh - progress_kwh) / device.charge_efficiency
        missing_kwh, deadline = missing_kwh if device.connected else 0.0, device.departure
    else:
        missing_kwh, deadline = (
            device.power_kw * device.run_minutes / 60 - progress_kwh,
            device.deadline,
        )
    return Need(missing_kwh if missing_kwh > _negligible_kwh(device) else 0.0, deadline)


def goal_of(device: Car | SwitchedLoad) -> str:
    if isinstance(device, Car):
        return f"{device.target_kwh} by {device.departure}"
    return f"{device.run_minutes} by {device.deadline}"


def errand_curve(device: Car | SwitchedLoad, need: Need, moment: Moment, *, is_on: bool) -> Asset:
    least_kw, most_kw = device.least_kw, device.bounds_kw[1]
    if need.energy_kwh > 0:
        most_kw = min(most_kw, max(need.energy_kwh / moment.hold_hours, least_kw))
    else:
        most_kw = 0.0
    course = _course(device, moment)
    wanted_kw, down = _wish(device, need, moment, most_kw, is_on)
    later_price = min(course.later_price, DELAY_COST) if course else 0.0
    return Asset(
        id=device.id,
        min_kw=0.0,
        max_kw=most_kw,
        optimum_kw=wanted_kw,
        allowed_kw=[(0.0, 0.0), (least_kw, most_kw)] if 0 < least_kw <= most_kw else None,
        deviation_cost=Sides(down=down, up=_haste_cost(course, moment) - later_price),
        fallback_kw=device.fallback_kw,
        taxed=device.taxed,
    )


def _wish(
    device: Car | SwitchedLoad, need: Need, moment: Moment, most_kw: float, is_on: bool
) -> tuple[float, list[Piece]]:
    """The power that it wants, and what each kW less would cost."""
    course = _course(device, moment)
    reachable = need._replace(energy_kwh=need.energy_kwh - (course.shortfall_kwh if course else 0))
    urgent_kw = min(_urgent_kw(device, reachable, moment, is_on), most_kw)
    due_kw = min(max(_planned_kw(device, need, course, moment), urgent_kw), most_kw)
    given_up_kw = max(min(_urgent_kw(device, need, moment, is_on), most_kw) - due_kw, 0.0)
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
    site: ManagedSite, motions: dict[str, Motion], moment: Moment
) -> dict[str, float]:
    """`motions` hold the new setpoints."""
    found = {}
    for device in site.assets:
        if isinstance(device, Car | SwitchedLoad):
            motion = motions[device.id]
            need, power_kw = need_of(device, motion.progress_kwh), motion.setpoint_kw
            if motion.error_kw:
                power_kw = min(power_kw, device.measured_kw or 0.0)
            if missing_kwh := _shortfall_kwh(device, need, moment, power_kw):
                found[device.id] = missing_kwh
    return found


def _shortfall_kwh(
    device: Car | SwitchedLoad, need: Need, moment: Moment, power_kw: float
) -> float:
    """What will be missing at the deadline, as far as is known once `power_kw` is decided."""
    if need.deadline is None or need.energy_kwh == 0:
        return 0.0
    hours = max(_hours_to(need, moment), 0.0)
    later_hours = max(hours - moment.hold_hours, 0.0)
    left_kwh = need.energy_kwh - power_kw * (hours - later_hours)
    course = _course(device, moment) if later_hours else None
    planned_kwh = min(course.shortfall_kwh, left_kwh) if course else 0.0
    missing_kwh = max(left_kwh - device.bounds_kw[1] * later_hours, planned_kwh)
    stored_share = device.charge_efficiency if isinstance(device, Car) else 1.0
    return missing_kwh * stored_share if missing_kwh > _negligible_kwh(device) else 0.0


def _negligible_kwh(device: Car | SwitchedLoad) -> float:
    return NEGLIGIBLE_KWH if isinstance(device, Car) else device.power_kw * NEGLIGIBLE_HOURS


def _course(device: Car | SwitchedLoad, moment: Moment) -> Course | None:
    course = moment.guidance.courses.get(device.id) if moment.guidance else None
    return course if course and course.goal == goal_of(device) else None


def _haste_cost(course: Course | None, moment: Moment) -> float:
    """In its last planned step it takes spare room at once: no cheaper time is left to wait for."""
    if course is None or moment.guidance is None:
        return HASTE_COST
    step = min(moment.guidance.step_at(moment.time), len(course.left_kwh) - 1)
    is_last = course.left_kwh[step] <= course.shortfall_kwh + NEGLIGIBLE_KWH
    return -HASTE_COST if is_last else HASTE_COST


def _hours_to(need: Need, moment: Moment) -> float:
    return (need.deadline.timestamp() - moment.time) / 3600 if need.deadline else 0.0


def _urgent_kw(device: Car | SwitchedLoad, need: Need, moment: Moment, is_on: bool) -> float:
    """The power that cannot be made up for after this hold, or after the rest that a stop takes."""
    urgent_kw = _lacking_kwh(device, need, moment, moment.hold_hours) / moment.hold_hours
    rest_hours = device.min_rest_minutes / 60
    if is_on and rest_hours and _lacking_kwh(device, need, moment, rest_hours):
        return max(urgent_kw, device.least_kw or TRICKLE_SHARE * device.bounds_kw[1])
    return urgent_kw


def _lacking_kwh(device: Car | SwitchedLoad, need: Need, moment: Moment, hours: float) -> float:
    """What it would miss if it paused for so long, and then ramped up to full power."""
    most_kw = device.bounds_kw[1]
    if device.ramp_kw_per_minute:
        hours += (most_kw - device.least_kw) / device.ramp_kw_per_minute / 60 / 2
        hours += moment.hold_hours * (most_kw > device.least_kw)
    lacking_kwh = need.energy_kwh - most_kw * max(_hours_to(need, moment) - hours, 0.0)
    return lacking_kwh if lacking_kwh > _negligible_kwh(device) else 0.0


def _planned_kw(
    device: Car | SwitchedLoad, need: Need, course: Course | None, moment: Moment
) -> float:
    """With no plan for this goal, it is safest to start at once."""
    step = moment.guidance.step_at(moment.time) if moment.guidance else 0
    if course is None or step >= len(course.left_kwh):
        return device.bounds_kw[1]
    due_kwh = need.energy_kwh - course.left_kwh[step]
    if course.left_kwh[step] > 0 and due_kwh <= max(
        device.least_kw * NEGLIGIBLE_HOURS, NEGLIGIBLE_KWH
    ):
        return 0.0
    return due_kwh / max(min(moment.hours_left, _hours_to(need, moment)), moment.hold_hours)
