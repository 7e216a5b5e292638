"""Four ways to run the same site. Each gives every asset's power by the step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from app import twins
from app.backtest.publication import PriceFeed
from app.backtest.scenario import Place, Scenario
from app.devices.deferrable import EnergyDemand
from app.intake.merge import replace
from app.planning import QuarterHistory
from app.planning.forecasts import Forecaster
from app.planning.inputs import PlanInputs, Situation, assemble, situation_of
from app.planning.plan import is_shared, plan_ahead
from app.quarters import month_of
from app.simulation.loop import Loop
from app.simulation.plant import Plant
from app.site import Battery, Curve, Pv
from solvers.arrays import Floats
from solvers.quarters import QUARTER_HOURS

Powers = dict[str, Floats]
# Told how many steps have been done since it was last told.
Progress = Callable[[int], None]
STEPS_PER_REPORT = 480


def controlled(scenario: Scenario, progress: Progress) -> Powers:
    plant, news, powers_kw = _plant(scenario), PriceFeed(scenario), _blank(scenario)
    loop = Loop(scenario.document, scenario.start, "at_once", _tick(scenario))
    loop.plan_seconds = 60.0 * scenario.plan_minutes
    for step, now in enumerate(_moments(scenario)):
        state, told = plant.state(now), news.at(now)
        for name, counters in state["eans"].items():
            told["eans"].setdefault(name, {}).update(counters)
        answer = loop.post(state | told, now)
        for name, power_kw in plant.run(answer.setpoints_kw, now).items():
            powers_kw[name][step] = power_kw
        loop.closed.clear()
        if step % STEPS_PER_REPORT == STEPS_PER_REPORT - 1:
            progress(STEPS_PER_REPORT)
    progress(len(scenario.times) % STEPS_PER_REPORT)
    return powers_kw


def uncontrolled(scenario: Scenario) -> Powers:
    """Batteries idle, PV is never curtailed, and everything else runs at once."""
    plant, powers_kw = _plant(scenario), _blank(scenario)
    for step, now in enumerate(_moments(scenario)):
        for name, power_kw in plant.run({}, now).items():
            powers_kw[name][step] = power_kw
    return powers_kw


def self_consumption(scenario: Scenario, left_alone_kw: Powers) -> Powers:
    """Each battery keeps its meter at 0 as far as it can, whatever the price."""
    plant, powers_kw = _plant(scenario), dict(left_alone_kw)
    for ean in scenario.site.eans:
        for battery in (asset for asset in ean.assets if isinstance(asset, Battery)):
            device, kept_kwh = plant.devices[battery.id], battery.floor_kwh + battery.reserve_kwh
            net_kw = np.sum([powers_kw[asset.id] for asset in ean.assets], axis=0)
            taken_kw = []
            for wanted_kw in (-net_kw).tolist():
                spare_kwh = max(device.held_kwh - kept_kwh * battery.discharge_efficiency, 0.0)
                setpoint_kw = max(wanted_kw, -spare_kwh / plant.hours)
                taken_kw.append(device.run(setpoint_kw, scenario.start, plant.hours))
            powers_kw[battery.id] = np.array(taken_kw)
    return powers_kw


def foresight(scenario: Scenario, left_alone_kw: Powers) -> Powers:
    """The planners on the true quarter means.

    One battery is planned exactly over the whole series. Devices that share a linear program go
    month by month, which keeps it small.
    """
    situation = situation_of(replace(None, scenario.site, scenario.start), scenario.times[0])
    situation = situation._replace(month_peak_kw=scenario.site.month_peak_kw or 0.0)
    means_kw = {name: scenario.by_quarter(kw) for name, kw in left_alone_kw.items()}
    whole = slice(0, len(scenario.quarters))
    is_joint = is_shared(_known(scenario, situation, means_kw, whole))
    planned = []
    for span in months(scenario).values() if is_joint else [whole]:
        plan = plan_ahead(_known(scenario, situation, means_kw, span), scenario.start)
        planned.append(plan.power_kw)
        needs = {
            name: EnergyDemand(
                max(need.energy_kwh - QUARTER_HOURS * plan.power_kw[name].sum(), 0.0), need.deadline
            )
            for name, need in situation.needs.items()
        }
        situation = Situation({name: float(kwh[-1]) for name, kwh in plan.soc_kwh.items()}, needs)
    return {
        name: np.concatenate([each[name] for each in planned]).repeat(scenario.per_quarter)
        for name in left_alone_kw
    }


def months(scenario: Scenario) -> dict[str, slice]:
    """The quarters of each month, in the site's time zone."""
    zone, firsts = scenario.site.zone, dict[str, int]()
    for index, start in enumerate(scenario.quarters.tolist()):
        firsts.setdefault(month_of(start, zone), index)
    ends = [*list(firsts.values())[1:], len(scenario.quarters)]
    return {
        month: slice(first, end) for (month, first), end in zip(firsts.items(), ends, strict=True)
    }


@dataclass
class _Hindsight(Forecaster):
    powers_kw: Powers

    def load_kw(self, asset: Curve) -> Floats:
        return self.powers_kw[asset.id]

    def sun_kw(self, pv: Pv) -> Floats:
        return 0.0 - self.powers_kw[pv.id]

    def imbalance_price(self, subject: tuple[str, str], now: float) -> Floats:
        return np.full(len(self.times), now)


def _known(scenario: Scenario, situation: Situation, means_kw: Powers, span: slice) -> PlanInputs:
    site, starts = scenario.site_with_hindsight(), scenario.quarters[span]
    hindsight = _Hindsight(
        QuarterHistory(), starts, site.zone, {name: kw[span] for name, kw in means_kw.items()}
    )
    inputs = assemble(site, situation, starts, np.full(len(starts), QUARTER_HOURS), hindsight)
    if span.stop < len(scenario.quarters):
        return inputs
    # The bill gives nothing for what is left at the end.
    meters = {name: meter._replace(final_value=0.0) for name, meter in inputs.meters.items()}
    return inputs._replace(meters=meters)


def _plant(scenario: Scenario) -> Plant:
    own = {str(place.id): _device(scenario, place) for place in scenario.readings}
    return Plant(scenario.document, scenario.start, own, tick=_tick(scenario))


def _device(scenario: Scenario, place: Place) -> twins.Device:
    values, start, tick = scenario.readings[place].tolist(), scenario.start, _tick(scenario)
    kind = twins.Pv if place.field == "available_kw" else twins.Load
    return kind(lambda now: values[(now - start) // tick])


def _tick(scenario: Scenario) -> timedelta:
    return timedelta(minutes=scenario.step_minutes)


def _moments(scenario: Scenario) -> Iterator[datetime]:
    tick = _tick(scenario)
    return (scenario.start + step * tick for step in range(len(scenario.times)))


def _blank(scenario: Scenario) -> Powers:
    return {asset.id: np.zeros(len(scenario.times)) for asset in scenario.site.assets}
