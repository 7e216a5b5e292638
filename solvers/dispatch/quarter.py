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

    @property
    def share_left(self) -> float:
        return 1 - self.elapsed_hours / QUARTER_HOURS

    @property
    def clearance_kw(self) -> float:
        """How far under a limit to aim: one margin goes uncorrected, and one is for surprises."""
        return 2 * self.margin_kwh / QUARTER_HOURS

    def exact_kw(self, mean_kw: float, so_far_kwh: float) -> float:
        """The power that brings the quarter's mean to `mean_kw`."""
        return self._replace(margin_kwh=0.0).steady_kw(mean_kw, so_far_kwh)

    def steady_kw(self, mean_kw: float, so_far_kwh: float) -> float:
        """As `exact_kw`, but a lead or lag within the margin is left as it is."""
        if abs(mean_kw) == inf:
            return mean_kw
        lead_kwh = so_far_kwh - mean_kw * self.elapsed_hours
        lead_kwh = copysign(max(abs(lead_kwh) - self.margin_kwh, 0.0), lead_kwh)
        return mean_kw - lead_kwh / (QUARTER_HOURS - self.elapsed_hours)
