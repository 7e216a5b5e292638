"""What cars and switched loads share: they keep to their plan, and catch up when behind."""

from abc import abstractmethod
from datetime import datetime
from typing import TypeVar

from app.devices.base import Device, Forecasts, MeterPrices
from app.devices.wording import Wording
from app.site.assets import Car, SwitchedLoad
from app.state.context import StepContext
from app.state.guidance import ChargingSchedule
from solvers.dispatch import Asset
from solvers.dispatch.deviation import Piece, Sides
from solvers.scheduling.parts import EnergyDemand

Model = TypeVar("Model", bound=Car | SwitchedLoad)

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


class DeferrableDevice(Device[Model]):
    WORDING = Wording()

    @property
    @abstractmethod
    def demand(self) -> EnergyDemand:
        """What it has yet to take from the site, and by when."""

    @property
    @abstractmethod
    def negligible_kwh(self) -> float:
        """An energy that is not worth taking."""

    @property
    def is_tracked(self) -> bool:
        return True

    @property
    def deadline(self) -> float | None:
        return self.demand.deadline if self.demand.energy_kwh else None

    def plan_part(self, forecasts: Forecasts) -> EnergyDemand:
        return self.demand

    def cost_curve(self, context: StepContext, prices: MeterPrices) -> Asset:
        asset, demand = self.asset, self._demand_now(context)
        least_kw, most_kw, schedule = asset.least_kw, 0.0, self._schedule(context)
        if demand.energy_kwh > 0:
            most_kw = min(demand.max_kw, max(demand.energy_kwh / context.hold_hours, least_kw))
        wanted_kw, down = self._preferred_power(demand, context, most_kw)
        later_price = min(schedule.later_price, DELAY_COST) if schedule else 0.0
        return Asset(
            id=self.id,
            min_kw=0.0,
            max_kw=most_kw,
            optimum_kw=wanted_kw,
            allowed_kw=[(0.0, 0.0), (least_kw, most_kw)] if 0 < least_kw <= most_kw else None,
            deviation_cost=Sides(down=down, up=_haste_cost(schedule, context) - later_price),
            fallback_kw=asset.fallback_kw,
            taxed=asset.taxed,
        )

    def shortfall_kwh(self, context: StepContext) -> float:
        demand, power_kw = self.demand, self.runtime.setpoint_kw
        if demand.deadline is None or demand.energy_kwh == 0:
            return 0.0
        if self.runtime.error_kw:
            power_kw = min(power_kw, self.asset.measured_kw or 0.0)
        hours = max(_hours_to(demand, context), 0.0)
        later_hours = max(hours - context.hold_hours, 0.0)
        left_kwh = demand.energy_kwh - power_kw * (hours - later_hours)
        schedule = self._schedule(context) if later_hours else None
        planned_kwh = min(schedule.shortfall_kwh, left_kwh) if schedule else 0.0
        missing_kwh = max(left_kwh - demand.max_kw * later_hours, planned_kwh)
        return self._stored_kwh(missing_kwh) if missing_kwh > self.negligible_kwh else 0.0

    def _demand_for(self, energy_kwh: float, by: datetime | None, goal: float) -> EnergyDemand:
        return EnergyDemand(
            energy_kwh=energy_kwh if energy_kwh > self.negligible_kwh else 0.0,
            deadline=by.timestamp() if by else None,
            max_kw=self.asset.bounds_kw[1],
            shortfall_cost=self.asset.shortfall_cost,
            goal=f"{goal} by {by}",
        )

    def _demand_now(self, context: StepContext) -> EnergyDemand:
        return self.demand

    def _schedule(self, context: StepContext) -> ChargingSchedule | None:
        schedule = context.guidance.courses.get(self.id) if context.guidance else None
        return schedule if schedule and schedule.goal == self.demand.goal else None

    def _preferred_power(
        self, demand: EnergyDemand, context: StepContext, most_kw: float
    ) -> tuple[float, list[Piece]]:
        """The power that it wants, and what each kW less would cost."""
        schedule = self._schedule(context)
        given_up_kwh = schedule.shortfall_kwh if schedule else 0.0
        reachable = demand._replace(energy_kwh=demand.energy_kwh - given_up_kwh)
        urgent_kw = min(self._urgent_kw(reachable, context), most_kw)
        due_kw = min(max(self._planned_kw(demand, schedule, context), urgent_kw), most_kw)
        given_up_kw = max(min(self._urgent_kw(demand, context), most_kw) - due_kw, 0.0)
        wanted_kw = max(due_kw + given_up_kw, self.asset.least_kw) if due_kw + given_up_kw else 0.0
        later_price = max(schedule.later_price, 0.0) if schedule else 0.0
        delay_cost = min(later_price + DELAY_COST, demand.shortfall_cost)
        given_up = Piece(kw=given_up_kw, cost=GIVEN_UP_SHARE * demand.shortfall_cost)
        return wanted_kw, [
            *([given_up] if given_up_kw else []),
            Piece(kw=max(wanted_kw - given_up_kw - urgent_kw, 0.0), cost=delay_cost),
            Piece(kw=0.0, cost=demand.shortfall_cost),
        ]

    def _urgent_kw(self, demand: EnergyDemand, context: StepContext) -> float:
        """The power that cannot be made up for after this hold, or after the rest of a stop."""
        urgent_kw = self._lacking_kwh(demand, context, context.hold_hours) / context.hold_hours
        rest_hours, is_on = self.asset.min_rest_minutes / 60, self.runtime.setpoint_kw != 0
        if is_on and rest_hours and self._lacking_kwh(demand, context, rest_hours):
            return max(urgent_kw, self.asset.least_kw or TRICKLE_SHARE * demand.max_kw)
        return urgent_kw

    def _lacking_kwh(self, demand: EnergyDemand, context: StepContext, hours: float) -> float:
        """What it would miss if it paused for so long, and then ramped up to full power."""
        asset, most_kw = self.asset, demand.max_kw
        if asset.ramp_kw_per_minute:
            hours += (most_kw - asset.least_kw) / asset.ramp_kw_per_minute / 60 / 2
            hours += context.hold_hours * (most_kw > asset.least_kw)
        lacking_kwh = demand.energy_kwh - most_kw * max(_hours_to(demand, context) - hours, 0.0)
        return lacking_kwh if lacking_kwh > self.negligible_kwh else 0.0

    def _planned_kw(
        self, demand: EnergyDemand, schedule: ChargingSchedule | None, context: StepContext
    ) -> float:
        """With no plan for this goal, it is safest to start at once."""
        step = context.guidance.step_at(context.time) if context.guidance else 0
        if schedule is None or step >= len(schedule.left_kwh):
            return demand.max_kw
        due_kwh = demand.energy_kwh - schedule.left_kwh[step]
        least_kwh = max(self.asset.least_kw * NEGLIGIBLE_HOURS, NEGLIGIBLE_KWH)
        if schedule.left_kwh[step] > 0 and due_kwh <= least_kwh:
            return 0.0
        hours = min(context.hours_left, _hours_to(demand, context))
        return due_kwh / max(hours, context.hold_hours)


def _haste_cost(schedule: ChargingSchedule | None, context: StepContext) -> float:
    """In its last planned step it takes spare room at once: no cheaper time is left to wait for."""
    if schedule is None or context.guidance is None:
        return HASTE_COST
    step = min(context.guidance.step_at(context.time), len(schedule.left_kwh) - 1)
    is_last = schedule.left_kwh[step] <= schedule.shortfall_kwh + NEGLIGIBLE_KWH
    return -HASTE_COST if is_last else HASTE_COST


def _hours_to(demand: EnergyDemand, context: StepContext) -> float:
    return (demand.deadline - context.time) / 3600 if demand.deadline else 0.0
