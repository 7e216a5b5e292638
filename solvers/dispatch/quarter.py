"""Settlement per quarter of an hour only moves kinks and limits.

With some energy already metered, a threshold on the quarter's mean becomes a threshold on the
power that is held for the rest of it.
"""

from math import copysign, inf
from typing import NamedTuple

from solvers.quarters import QUARTER_HOURS


class Quarter(NamedTuple):
    """How far the running quarter is, and the margin to keep in it."""

    elapsed_hours: float = 0.0
    margin_kwh: float = 0.0
    nets: bool = True
    """Whether export undoes import. If not, each has a register that can only rise."""
    import_kwh: float = 0.0
    """What counts against the site's import so far. If it nets, this is negative after export."""
    export_kwh: float = 0.0

    @property
    def share_left(self) -> float:
        return 1 - self.elapsed_hours / QUARTER_HOURS

    @property
    def clearance_kw(self) -> float:
        """How far under a limit to aim: one margin goes uncorrected, and one is for surprises."""
        return 2 * self.margin_kwh / QUARTER_HOURS

    def range_kw(self, export_kw: float, import_kw: float) -> tuple[float, float]:
        """The site's powers that keep these two limits on the quarter's mean."""
        low_kw = -self.steady_kw(export_kw, self.export_kwh)
        high_kw = self.steady_kw(import_kw, self.import_kwh)
        return (low_kw, high_kw) if self.nets else (min(low_kw, 0.0), max(high_kw, 0.0))

    def aim_kw(self, export_kw: float, import_kw: float) -> tuple[float, float]:
        """As `range_kw`, but clear of both limits."""
        clearance_kw = min(self.clearance_kw, (export_kw + import_kw) / 2)
        low_kw, high_kw = self.range_kw(export_kw - clearance_kw, import_kw - clearance_kw)
        return low_kw, max(low_kw, high_kw)

    def overrun_kw(self, export_kw: float, import_kw: float) -> tuple[float, float]:
        """By how much the registers have passed these limits already, beyond repair."""
        if self.nets:
            return 0.0, 0.0
        export_over_kw = max(self.export_kwh / QUARTER_HOURS - export_kw, 0.0)
        return export_over_kw, max(self.import_kwh / QUARTER_HOURS - import_kw, 0.0)

    def turning_kw(self, net_kwh: float) -> float:
        """The power at which a meter's price turns from that of export to that of import."""
        return self.steady_kw(0.0, net_kwh) if self.nets else 0.0

    def steady_kw(self, mean_kw: float, so_far_kwh: float) -> float:
        """The power that brings the quarter's mean to `mean_kw`, but for an error in the margin."""
        if abs(mean_kw) == inf:
            return mean_kw
        lead_kwh = so_far_kwh - mean_kw * self.elapsed_hours
        lead_kwh = copysign(max(abs(lead_kwh) - self.margin_kwh, 0.0), lead_kwh)
        return mean_kw - lead_kwh / (QUARTER_HOURS - self.elapsed_hours)
