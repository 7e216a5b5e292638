"""What a plan guards against: the peak that it defends, the charge that it keeps, and why."""

from typing import NamedTuple

from app.planning import PlanReport
from app.site import ManagedSite
from app.web.axes import time_axis
from app.web.charts import Chart, Steps, band_chart
from app.web.rendering import number
from app.web.timeline_charts import Ahead

MOST_NAMES = 3
PURPOSES = {
    "peak": "for a surge that would raise the month's peak",
    "limit": "for a surge that would pass a limit",
    "reserve": "as the reserve that you set",
}


class Kept(NamedTuple):
    energy_kwh: float
    why: str


def held_back(plan: PlanReport | None) -> list[Kept]:
    """The batteries' held charge, added up for each reason."""
    batteries, kept = plan.held_back if plan else {}, []
    for reason, purpose in PURPOSES.items():
        held_kwh = {
            name: each.energy_kwh
            for name, each in batteries.items()
            if each.reason == reason and round(each.energy_kwh, 1) > 0
        }
        if held_kwh:
            names = (
                f"{len(held_kwh)} batteries" if len(held_kwh) > MOST_NAMES else ", ".join(held_kwh)
            )
            kept.append(Kept(sum(held_kwh.values()), f"in {names}, {purpose}"))
    return kept


def forecast_chart(site: ManagedSite, plan: PlanReport | None, now: float) -> Chart | None:
    """The band of the coming day, against the defended peak."""
    ahead = Ahead(plan, now)
    if not (plan and (band := plan.forecast) and band.expected_kw[ahead.kept]):
        return None
    edges, peak_kw = ahead.edges, plan.defended_peak_kw
    chart = band_chart(
        "Loads less sun",
        "kW",
        time_axis(edges[0], edges[-1], site.zone),
        Steps("Expected", edges, band.expected_kw[ahead.kept], "c0"),
        ("Eight in ten scenarios", band.low_kw[ahead.kept], band.high_kw[ahead.kept]),
        {} if peak_kw is None else {f"defended peak, {number(peak_kw)} kW": peak_kw},
    )
    chart.note = _basis(band.days)
    return chart


def _basis(days: int) -> str:
    learned = (
        f"Learned from {days} past day{'s' * (days != 1)}." if days else "No past day is known."
    )
    # Only a whole week shows both the working days and the weekend.
    return learned + " Give it a head start with kwartier upload." * (days < 7)
