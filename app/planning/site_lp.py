"""Lay a site out as one linear program, for what its devices share.

It gives cars and switched loads their schedule. For batteries it is a first guess, which the exact
planner then improves on.
"""

from math import inf

import numpy as np

from app.planning.inputs import PlanInputs
from app.quarters import month_of
from app.site import ManagedEan
from solvers.scheduling.parts import EnergyDemand, Storage
from solvers.scheduling.program import Schedule, SiteProgram


def is_shared(inputs: PlanInputs) -> bool:
    """Whether the site needs the program. A lone battery with no peak to choose does not."""
    has_demands = any(each.energy_kwh for each in inputs.parts_of(EnergyDemand).values())
    return has_demands or len(inputs.parts_of(Storage)) > 1 or inputs.site.peak_price_per_kw > 0


def plan_jointly(inputs: PlanInputs) -> Schedule:
    site, zeros = inputs.site, np.zeros(len(inputs.hours))
    if not is_shared(inputs):
        return Schedule(inputs.idle_kw(), {}, zeros)
    program, everything = SiteProgram(inputs.starts, inputs.hours), list(inputs.parts)
    for ean in site.eans:
        _add_ean(program, inputs, ean)
    program.add_limit(everything, inputs.max_export_kw, inputs.max_import_kw)
    program.add_prices(everything, zeros, zeros, inputs.transport_cost.clip(0))
    times = inputs.starts.tolist() if site.peak_price_per_kw else [0.0] * len(zeros)
    months = np.array([month_of(time, site.zone) for time in times])
    so_far_kwh, peak_kw = inputs.so_far
    program.add_peaks(site.peak_price_per_kw, peak_kw, so_far_kwh, 1 * (months != months[0]))
    return program.solve()


def _add_ean(program: SiteProgram, inputs: PlanInputs, ean: ManagedEan) -> None:
    meter, members = inputs.meters[ean.id], [asset.id for asset in ean.assets]
    zeros = np.zeros(len(inputs.hours))
    for asset in ean.assets:
        program.add_part(asset.id, inputs.parts[asset.id], meter.final_value)
        if asset.taxed and (tax := inputs.site.consumption_tax) > 0:
            program.add_prices([asset.id], zeros, zeros, zeros + tax)
    for circuit in ean.circuits:
        limits_kw = circuit.max_export_kw, circuit.max_import_kw
        program.add_limit(
            circuit.assets, *(zeros + (inf if kw is None else kw) for kw in limits_kw)
        )
    program.add_limit(members, meter.max_export_kw, meter.max_import_kw)
    # A linear program would buy and sell without end where export pays more.
    selling = np.minimum(meter.export_price, meter.import_price)
    program.add_prices(members, meter.scheduled_kw, selling, meter.import_price)
