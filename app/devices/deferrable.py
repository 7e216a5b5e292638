"""What cars and switched loads share: they keep to their plan, and catch up when behind."""

from abc import abstractmethod
from datetime import datetime
from math import inf
from typing import TypeVar

from app.devices.base import Device, Forecasts, MeterPrices
from app.devices.wording import Wording
from app.site.assets import Car, SwitchedLoad
from app.site.recurring import Recurring, next_due
from app.state.asset_runtime import SLACK_SECONDS
from app.state.context import StepContext
from app.state.guidance import ChargingSchedule
from app.state.stored import StoredSite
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
# A probe outbids that, but not a deadline that can still be met.
PROBE_SHARE = 0.975
# Less than this much running at the lowest power is not worth a start.
NEGLIGIBLE_HOURS = 15 / 3600
NEGLIGIBLE_KWH = 0.001
# A car with no minimum power is kept from resting by this share of its rating.
TRICKLE_SHARE = 0.1
# Against chatter. For a minute after a switch, the way back must gain this share of what its lowest
# power is worth at the shortfall cost. For five, a new start must gain this many EUR/kWh.
SWITCH_SECONDS, SWITCH_SHARE = 60.0, 0.25
RESTART_SECONDS, RESTART_GAIN = 300.0, 0.01


class DeferrableDevice(Device[Model]):
    WORDING = Wording()
    due_at: datetime | None = None
    """Its next departure or deadline, once it has caught up."""

    @property
    @abstractmethod
    def due(self) -> datetime | Recurring | None:
        """Its departure or deadline, as the document gives it."""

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

    def catch_up(self, stored: StoredSite, time: float) -> None:
        self.due_at = next_due(self.due, time, stored.site.zone)
        super().catch_up(stored, time)

    def probe_curve(self, curve: Asset, time: float) -> Asset | None:
        """A probe takes room from any other, unless that would make it miss its deadline."""
        if (probe := super().probe_curve(curve, time)) is None:
            return None
        cost = Sides(down=PROBE_SHARE * self.asset.shortfall_cost)
        return probe.model_copy(update={"optimum_kw": probe.max_kw, "deviation_cost": cost})

    def switch_threshold(self, context: StepContext) -> float:
        """Where posts come faster than each minute, a near tie could flip a relay at each one."""
        runtime, asset, guidance = self.runtime, self.asset, context.guidance
        seconds, gain = context.time - runtime.switched_at + SLACK_SECONDS, 0.0
        is_fast = context.time - runtime.decided_at + SLACK_SECONDS < SWITCH_SECONDS
        # A new plan is a cause.
        if is_fast and guidance and guidance.planned_at.timestamp() < runtime.switched_at:
            if seconds < SWITCH_SECONDS:
                gain = SWITCH_SHARE * asset.shortfall_cost
            elif seconds < RESTART_SECONDS and runtime.setpoint_kw == 0:
                gain = RESTART_GAIN
        return max(asset.switch_threshold, gain * asset.least_kw)

    def _hours_possible(self, power_kw: float) -> float:
        return self.demand.energy_kwh / power_kw if power_kw > 0 else 0.0

    def plan_part(self, forecasts: Forecasts) -> EnergyDemand:
        return self.demand

    def cost_curve(self, context: StepContext, prices: MeterPrices) -> Asset:
        asset, demand = self.asset, self._demand_now(context)
        least_kw, most_kw, schedule = asset.least_kw, 0.0, self._schedule(context)
        if demand.energy_kwh > 0:
            most_kw = min(asset.bounds_kw[1], max(demand.energy_kwh / context.hold_hours, least_kw))
        able_kw = min(most_kw, max(demand.max_kw, least_kw) if demand.max_kw else 0.0)
        wanted_kw, down = self._preferred_power(demand, context, able_kw)
        later_price = min(schedule.later_price, DELAY_COST) if schedule else 0.0
        up_cost = _haste_cost(schedule, context) - later_price
        if able_kw <= wanted_kw < most_kw:
            # It wants all that it has been seen to take, and would take more.
            up_cost = -min(DELAY_COST, down[-2].cost)
        return Asset(
            id=self.id,
            min_kw=0.0,
            max_kw=most_kw,
            optimum_kw=wanted_kw,
            allowed_kw=[(0.0, 0.0), (least_kw, most_kw)] if 0 < least_kw <= most_kw else None,
            deviation_cost=Sides(down=down, up=up_cost),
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

    def _demand_for(self, energy_kwh: float, goal: float) -> EnergyDemand:
        by, most_kw = self.due_at, self.runtime.delivery.most_kw
        return EnergyDemand(
            energy_kwh=energy_kwh if energy_kwh > self.negligible_kwh else 0.0,
            deadline=by.timestamp() if by else None,
            max_kw=min(self.asset.bounds_kw[1], inf if most_kw is None else most_kw),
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
        if schedule is None and isinstance(self.due, Recurring) and context.has_fresh_plan:
            # A recurring goal comes round every day, and the next plan will know of it.
            return 0.0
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
