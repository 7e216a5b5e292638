"""A site's plan: first what its devices share, then each battery exactly."""

from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.planning.batteries import CURVES, plan_battery
from app.planning.forecasts import Forecaster
from app.planning.history import QuarterHistory
from app.planning.inputs import PlanInputs, gather
from app.planning.pools import plan_pool
from app.planning.portfolio import plan_site_portfolio
from app.planning.report import PlanReport
from app.planning.site_lp import Joint, plan_jointly
from app.site import Battery, Curve
from app.state.guidance import Guidance, PoolDay, PowerSchedule
from app.state.stored import StoredSite
from solvers.arrays import Floats
from solvers.fields import listed
from solvers.portfolio import PortfolioPlan
from solvers.quarters import QUARTER_SECONDS
from solvers.storage import dynamic_program as dynamic_program

_rounded = partial(listed, decimals=6)


class Plan(NamedTuple):
    guidance: Guidance
    inputs: PlanInputs
    power_kw: dict[str, Floats]
    soc_kwh: dict[str, Floats]
    portfolio: PortfolioPlan | None = None

    def report(self) -> PlanReport:
        inputs, courses = self.inputs, self.guidance.courses
        grid_kw = sum(self.power_kw.values(), np.zeros(len(inputs.hours)))
        excess_kw = np.maximum(grid_kw - inputs.max_import_kw, -grid_kw - inputs.max_export_kw)
        return PlanReport(
            planned_at=self.guidance.planned_at,
            step_minutes=_rounded(60 * inputs.hours),
            grid_kw=_rounded(grid_kw),
            assets_kw={each.id: _rounded(self.power_kw[each.id]) for each in inputs.site.assets},
            soc_kwh={name: _rounded(kwh) for name, kwh in self.soc_kwh.items()},
            import_price={
                name: _rounded(each.import_price) for name, each in inputs.meters.items()
            },
            export_price={
                name: _rounded(each.export_price) for name, each in inputs.meters.items()
            },
            estimated=inputs.is_estimated.tolist(),
            excess_kw=_rounded(excess_kw.clip(0)),
            shortfall_kwh={
                name: kwh for name, each in courses.items() if (kwh := round(each.shortfall_kwh, 6))
            },
            portfolio=self.portfolio,
            tank_starts={name: _start_times(days) for name, days in self.guidance.pools.items()},
        )


def make_plan(stored: StoredSite, history: QuarterHistory, now: datetime) -> Plan:
    inputs = gather(stored, history, now.timestamp())
    pools, targets, portfolio = {}, {}, None
    earlier = stored.guidance.pools if stored.guidance else {}
    for ean in stored.site.eans:
        for asset in ean.assets:
            if isinstance(asset, Curve) and asset.pool:
                pools[asset.id], load_kw = plan_pool(inputs, ean, asset, earlier.get(asset.id, []))
                inputs.fixed_kw[asset.id], targets[asset.id] = (
                    load_kw,
                    PowerSchedule(_rounded(load_kw)),
                )
    if stored.site.portfolio:
        linked, portfolio = plan_site_portfolio(stored, inputs)
        inputs.fixed_kw.update({name: np.array(each.power_kw) for name, each in linked.items()})
        targets |= linked
    plan = plan_ahead(inputs, now, targets)
    plan.guidance.pools = pools
    return plan._replace(portfolio=portfolio)


def plan_ahead(
    inputs: PlanInputs, now: datetime, targets: dict[str, PowerSchedule] | None = None
) -> Plan:
    power_kw, courses, peak_kw = plan_jointly(inputs) if is_shared(inputs) else _left_alone(inputs)
    ends = (inputs.starts + 3600 * inputs.hours).round()[: None if courses or targets else CURVES]
    guidance = Guidance(now, ends.tolist(), courses=courses, peak_kw=float(peak_kw[0]))
    guidance.targets = targets or {}
    soc_kwh = {}
    for ean in inputs.site.eans:
        for asset in ean.assets:
            if isinstance(asset, Battery) and asset.id in inputs.soc_kwh:
                found = plan_battery(inputs, ean, asset, power_kw, peak_kw)
                soc_kwh[asset.id] = found.soc_kwh
                guidance.value_curves[asset.id] = [
                    (kwh.tolist(), eur.tolist()) for kwh, eur in found.curves
                ]
    return Plan(guidance, inputs, power_kw, soc_kwh)


def warm_up() -> None:
    """Compile or load the kernels, so that the first plan does not wait for them."""
    dynamic_program.warm_up()
    Forecaster(QuarterHistory(), np.zeros(2), ZoneInfo("UTC")).imbalance_price(("", ""), 0.0)


def is_shared(inputs: PlanInputs) -> bool:
    has_errands = any(need.energy_kwh for need in inputs.needs.values())
    return has_errands or len(inputs.soc_kwh) > 1 or inputs.site.peak_price_per_kw > 0


def _left_alone(inputs: PlanInputs) -> Joint:
    zeros = np.zeros(len(inputs.hours))
    idle_kw = {asset.id: zeros for asset in inputs.site.assets}
    sun_kw = {name: -kw for name, kw in inputs.sun_kw.items()}
    return Joint(idle_kw | inputs.fixed_kw | sun_kw, {}, zeros)


def _start_times(days: list[PoolDay]) -> dict[str, list[datetime]]:
    times: dict[str, list[datetime]] = {}
    for day in days:
        for tank, quarters in day.start_quarters.items():
            start = datetime.fromtimestamp(day.start + QUARTER_SECONDS * quarters, UTC)
            times.setdefault(tank, []).append(start)
    return times
