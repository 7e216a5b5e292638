"""Keep the outlook on the month's peak. It takes long to make, so it serves for a day."""

import hashlib
from datetime import datetime, time as clock, timedelta

import numpy as np

from app.planning.history import QuarterHistory
from app.planning.inputs import build_inputs
from app.site import ManagedSite
from app.state.guidance import MonthCosts
from app.state.stored import StoredSite
from solvers.fields import listed
from solvers.scheduling.parts import EnergyDemand, Storage
from solvers.scheduling.peaks import month_outlook
from solvers.scheduling.problem import MonthOutlook, PlanInputs

# It starts at the first midnight that is this far off. So it moves on with tomorrow's prices.
LEAD = timedelta(hours=11)


def month_costs(
    stored: StoredSite, history: QuarterHistory, inputs: PlanInputs, learned_days: int
) -> MonthCosts | None:
    """The last plan's, if that still holds. None for a site with no peak to choose."""
    if not inputs.peak_price_per_kw or not inputs.errors_kw():
        return None
    time, zone = float(inputs.starts[0]), stored.site.zone
    day = (datetime.fromtimestamp(time, zone) + LEAD).date() + timedelta(days=1)
    start = min(datetime.combine(day, clock(), zone).timestamp(), stored.site.peak_period_end(time))
    key, last = _key(stored.site, inputs, learned_days), stored.guidance and stored.guidance.month
    if last and (last.start, last.key) == (start, key):
        return last
    month, forecaster = build_inputs(stored, history, time, stored.site.peak_period_end(start))
    # Cars that have yet to come are taken to charge as they have before.
    month.parts.update(
        {name: forecaster.load(name, 0.0, None) for name in month.parts_of(EnergyDemand)}
    )
    month.held_kw.clear()
    _, levels_kw, costs_eur = month_outlook(month, start)
    return MonthCosts(start, key, levels_kw.tolist(), [listed(each, 4) for each in costs_eur])


def as_outlook(costs: MonthCosts | None) -> MonthOutlook | None:
    if costs is None:
        return None
    return MonthOutlook(costs.start, np.array(costs.levels_kw), np.array(costs.costs_eur))


def _key(site: ManagedSite, inputs: PlanInputs, learned_days: int) -> str:
    """What cannot wait for the next day. Sizes are rounded, so that small changes can."""
    sizes = [inputs.peak_price_per_kw, inputs.breach_cost, inputs.max_import_kw[1:].max()]
    for storage in inputs.parts_of(Storage).values():
        sizes += storage._replace(initial_kwh=0.0)[:-1]
    idle_kw = inputs.idle_kw()
    posted_kw = [np.abs(idle_kw[name][1:]).max() for name in site.with_posted_forecast]
    # With no past, all rests on the latest reading.
    past = learned_days.bit_length() or inputs.starts[0]
    rounded = [f"{each:.2g}" for each in sizes], np.log1p(posted_kw).round(1).tolist()
    return hashlib.sha256(f"{past} {list(inputs.parts)} {rounded}".encode()).hexdigest()[:8]
