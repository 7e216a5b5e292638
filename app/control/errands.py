"""The cost curve of a car or a switched load: keep to the plan, and catch up when behind."""

from datetime import datetime
from typing import NamedTuple

from app.control.guidance import Course
from app.control.moment import Moment
from app.equipment import Car, SwitchedLoad
from solvers.dispatch import Asset
from solvers.dispatch.deviation import Piece, Sides

# In EUR/kWh. Falling behind the plan costs this on top of the later price, since the room to catch
# up is only forecast. So it happens for a limit or a peak, and not for a price.
DELAY_COST = 1.0
# Getting ahead of the plan must gain this much.
HASTE_COST = 0.001
# Less than this much running at the lowest power is not worth a start.
NEGLIGIBLE_HOURS = 15 / 3600
NEGLIGIBLE_KWH = 0.001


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


def errand_curve(device: Car | SwitchedLoad, need: Need, moment: Moment) -> Asset:
    least_kw, most_kw = device.least_kw, device.bounds_kw[1]
    if need.energy_kwh > 0:
        most_kw = min(most_kw, max(need.energy_kwh / moment.hold_hours, least_kw))
    else:
        most_kw = 0.0
    course = _course(device, moment)
    urgent_kw = min(_urgent_kw(device, need, moment), most_kw)
    wanted_kw = min(max(_planned_kw(device, need, course, moment), urgent_kw), most_kw)
    wanted_kw = max(wanted_kw, least_kw) if wanted_kw > 0 else 0.0
    later_price = min(course.later_price, DELAY_COST) if course else 0.0
    delay_cost = min(max(later_price, 0.0) + DELAY_COST, device.shortfall_cost)
    down = [
        Piece(kw=wanted_kw - urgent_kw, cost=delay_cost),
        Piece(kw=0.0, cost=device.shortfall_cost),
    ]
    return Asset(
        id=device.id,
        min_kw=0.0,
        max_kw=most_kw,
        optimum_kw=wanted_kw,
        allowed_kw=[(0.0, 0.0), (least_kw, most_kw)] if 0 < least_kw <= most_kw else None,
        deviation_cost=Sides(down=down, up=HASTE_COST - later_price),
        fallback_kw=device.fallback_kw,
        taxed=device.taxed,
    )


def shortfall_kwh(device: Car | SwitchedLoad, need: Need, moment: Moment) -> float:
    """What will be missing at the deadline, as far as is known now."""
    if need.deadline is None or need.energy_kwh == 0:
        return 0.0
    hours = max(need.deadline.timestamp() - moment.time, 0.0) / 3600
    course = _course(device, moment)
    planned_kwh = min(course.shortfall_kwh, need.energy_kwh) if course else 0.0
    missing_kwh = max(need.energy_kwh - device.bounds_kw[1] * hours, planned_kwh)
    stored_share = device.charge_efficiency if isinstance(device, Car) else 1.0
    return missing_kwh * stored_share if missing_kwh > _negligible_kwh(device) else 0.0


def _negligible_kwh(device: Car | SwitchedLoad) -> float:
    return NEGLIGIBLE_KWH if isinstance(device, Car) else device.power_kw * NEGLIGIBLE_HOURS


def _course(device: Car | SwitchedLoad, moment: Moment) -> Course | None:
    course = moment.guidance.courses.get(device.id) if moment.guidance else None
    return course if course and course.goal == goal_of(device) else None


def _hours_to(need: Need, moment: Moment) -> float:
    return (need.deadline.timestamp() - moment.time) / 3600 if need.deadline else 0.0


def _urgent_kw(device: Car | SwitchedLoad, need: Need, moment: Moment) -> float:
    """The power that cannot be made up for after this hold."""
    later_kwh = device.bounds_kw[1] * max(_hours_to(need, moment) - moment.hold_hours, 0.0)
    urgent_kwh = need.energy_kwh - later_kwh
    return urgent_kwh / moment.hold_hours if urgent_kwh > _negligible_kwh(device) else 0.0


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
