"""Room in a quarter's energy for a surge in the minutes that are left.

Nothing can answer a surge in the last minute, so some room always stays free for that. One that
comes earlier may be more than the batteries can make up for. Charging then waits for the later
minutes, when less can go wrong. The size of both is learned from the site's own readings.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from app.devices.kinds import AnyDevice
from app.ledger.running_quarter import QuarterSoFar
from app.quarters import quarter_start
from app.state.context import StepContext
from app.state.meter_runtime import Surges
from solvers.dispatch import Site
from solvers.quarters import DAY_SECONDS, QUARTER_HOURS

# Long enough to remember Friday's surges on Monday.
HALF_LIFE_SECONDS = 3 * DAY_SECONDS
# Of the limit. One false reading must not take more than this away.
MOST_SHARE = 0.05
# Passing the peak by a little costs little, so it gets this share of a contract's room.
PEAK_SHARE = 0.5
MINUTE_HOURS = 1 / 60


@dataclass
class SurgeRoom:
    """What a surge could do to the running quarter."""

    surges: Surges
    lowest_kw: float
    """The least import that the batteries could make of the highest load."""
    quarter_kwh: float
    hours_left: float
    hold_hours: float

    def under_kw(self, limit_kw: float, share: float = 1.0) -> float:
        """How far under a limit on the quarter's mean to aim."""
        later_kwh = max(self.lowest_kw - limit_kw, 0.0) * max(self.hours_left - self.hold_hours, 0)
        unseen_kw = share * last_minute_kw(self.surges, limit_kw)
        # Only charging waits: nothing is discharged for a surge that may not come.
        resting_kwh = self.quarter_kwh + self.surges.load_kw * self.hours_left
        spare_kw = max(limit_kw - unseen_kw - resting_kwh / QUARTER_HOURS, 0.0)
        return unseen_kw + min(later_kwh / QUARTER_HOURS, spare_kw)


def last_minute_kw(surges: Surges | None, limit_kw: float) -> float:
    """What a surge in its last minute adds to a quarter's mean."""
    rise_kw = surges.rise_kw if surges else 0.0
    return min(rise_kw * MINUTE_HOURS / QUARTER_HOURS, MOST_SHARE * limit_kw)


def surge_room(
    site: Site,
    devices: Mapping[str, AnyDevice],
    last: Surges | None,
    context: StepContext,
    quarter: QuarterSoFar,
) -> SurgeRoom | None:
    """None for a site with no limit or price on a quarter's mean import."""
    if site.settlement != "quarter" or not (site.peak_price_per_kw or site.contract_import_kw):
        return None
    load_kw = relief_kw = 0.0
    for asset in site.assets:
        device = devices.get(asset.id)
        if device is None or not asset.controllable:
            load_kw += asset.bounds_kw[0]
        elif device.subsidy is not None:
            load_kw += device.expected_kw(asset.optimum_kw)
        elif device.charge_kwh is not None:
            most_kw = -device.expected_kw(asset.bounds_kw[0])
            relief_kw += min(most_kw, device.charge_kwh / context.hours_left)
    surges, quarter_kwh = _with_reading(last, load_kw, context.time), quarter.counted_kwh[0]
    hours = context.hours_left, context.hold_hours
    return SurgeRoom(surges, surges.highest_kw - relief_kw, quarter_kwh, *hours)


def _with_reading(last: Surges | None, load_kw: float, time: float) -> Surges:
    if last is None:
        return Surges(time, load_kw, 0.0, load_kw)
    kept = 0.5 ** (abs(time - last.read_at) / HALF_LIFE_SECONDS)
    # A rise that comes with a new quarter is answered in full.
    rise_kw = load_kw - last.load_kw if quarter_start(time) <= last.read_at else 0.0
    highest_kw = load_kw + kept * max(last.highest_kw - load_kw, 0.0)
    return Surges(time, load_kw, max(kept * last.rise_kw, rise_kw), highest_kw)
