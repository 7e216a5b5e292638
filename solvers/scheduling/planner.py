"""A site's plan: first one linear program for what its assets share, then each battery by itself.

The program gives cars and switched loads their schedule. For batteries it is a first guess.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from solvers.scheduling.batteries import BatteryPlan, plan_battery
from solvers.scheduling.parts import EnergyDemand, Storage
from solvers.scheduling.peaks import free_level_kw
from solvers.scheduling.problem import Meter, PlanInputs
from solvers.scheduling.program import Schedule, SiteProgram


class SitePlan(NamedTuple):
    schedule: Schedule
    batteries: dict[str, BatteryPlan]


def plan_site(inputs: PlanInputs) -> SitePlan:
    """The cheapest powers over the horizon, and what each battery's charge is worth."""
    schedule, batteries = _plan_jointly(inputs), {}
    for meter in inputs.meters.values():
        for name in inputs.parts_of(Storage, meter):
            batteries[name] = plan_battery(inputs, meter, name, schedule)
            schedule.power_kw.update(batteries[name].power_kw)
    return SitePlan(schedule, batteries)


def is_shared(inputs: PlanInputs) -> bool:
    """Whether the site needs the program. A lone battery does not, unless it chooses the peak."""
    has_demands = any(each.energy_kwh for each in inputs.parts_of(EnergyDemand).values())
    chooses_peak = inputs.peak_price_per_kw > 0 and inputs.month is None
    return has_demands or len(inputs.parts_of(Storage)) > 1 or chooses_peak


def _plan_jointly(inputs: PlanInputs) -> Schedule:
    zeros, peak_kw = np.zeros(len(inputs.hours)), free_level_kw(inputs)
    if not is_shared(inputs):
        return Schedule(inputs.idle_kw(), {}, zeros + peak_kw * (inputs.peak_price_per_kw > 0))
    program, everything = SiteProgram(inputs.starts, inputs.hours), list(inputs.parts)
    for meter in inputs.meters.values():
        _add_meter(program, inputs, meter)
    program.add_limit(everything, inputs.max_export_kw, inputs.max_import_kw)
    program.add_prices(everything, zeros, zeros, inputs.transport_cost.clip(0))
    program.add_peaks(inputs.peak_price_per_kw, peak_kw, inputs.so_far.quarter_kwh, inputs.months)
    return program.solve()


def _add_meter(program: SiteProgram, inputs: PlanInputs, meter: Meter) -> None:
    zeros, members = np.zeros(len(inputs.hours)), meter.assets
    for name in members:
        program.add_part(name, inputs.parts[name], meter.final_value)
        if name in inputs.held_kw:
            program.hold(name, inputs.held_kw[name])
        if (tax := inputs.taxes.get(name, 0.0)) > 0:
            program.add_prices([name], zeros, zeros, zeros + tax)
    for circuit in meter.circuits:
        limits_kw = circuit.max_export_kw, circuit.max_import_kw
        program.add_limit(
            circuit.assets, *(zeros + (inf if kw is None else kw) for kw in limits_kw)
        )
    program.add_limit(members, meter.max_export_kw, meter.max_import_kw)
    # A linear program would buy and sell without end where export pays more.
    selling = np.minimum(meter.export_price, meter.import_price)
    program.add_prices(members, meter.scheduled_kw, selling, meter.import_price)
