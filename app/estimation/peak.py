"""The peak that is worth defending in this quarter.

A plan gives it by the batteries' charge: as a surge drains them, they give up a little at a time.
Holding one level until they are empty would leave the rest of the surge to set the peak.
"""

from collections.abc import Mapping

import numpy as np

from app.devices.kinds import AnyDevice
from app.ledger.running_quarter import QuarterSoFar
from app.state.context import StepContext
from app.state.guidance import ValueCurve
from solvers.dispatch import Site
from solvers.quarters import QUARTER_HOURS


def defended_peak_kw(
    site: Site, devices: Mapping[str, AnyDevice], context: StepContext, quarter: QuarterSoFar
) -> float:
    """Never less than the month's peak so far."""
    if (guidance := context.guidance) is None or not site.peak_price_per_kw:
        return quarter.month_peak_kw
    step = guidance.step_at(context.time)
    planned = {name: each[min(step, len(each) - 1)] for name, each in guidance.defended_kw.items()}
    if not all(name in devices and devices[name].storage for name in planned):
        planned = {}
    wanted_kw = {each.id: each.nearest_allowed_kw(each.optimum_kw) for each in site.assets}
    load_kw = sum(
        devices[name].expected_kw(kw) if name in devices else kw
        for name, kw in wanted_kw.items()
        if name not in planned
    )
    hours = QUARTER_HOURS - quarter.elapsed_minutes / 60
    mean_kw = site.weight * (quarter.counted_kwh[0] + load_kw * hours) / QUARTER_HOURS
    whole_kw = sum(levels_kw[0] for _, levels_kw in planned.values())
    shares_kw = (
        _level_kw(curve, devices[name], mean_kw * curve[1][0] / (whole_kw or 1.0))
        for name, curve in planned.items()
    )
    level_kw = max(guidance.peak_kw, sum(shares_kw))
    # One odd reading must not let the batteries charge up to a peak that the load never sets.
    return max(quarter.month_peak_kw, min(level_kw, mean_kw) if guidance.is_guess else level_kw)


def _level_kw(curve: ValueCurve, battery: AnyDevice, share_kw: float) -> float:
    """One battery's share of the level, at the charge that defending it would leave."""
    ends_kwh, levels_kw = np.array(curve)
    starts_kwh = ends_kwh + QUARTER_HOURS * (share_kw - levels_kw).clip(0)
    return float(np.interp(battery.charge_kwh or 0.0, starts_kwh, levels_kw))
