"""The quarter that is under way, as the dispatch and the plan need it."""

from datetime import UTC, datetime

from pydantic import BaseModel, Field

from app.ledger.metering import month_peak_kw
from app.ledger.open_quarters import Ledger
from app.quarters import quarter_start
from app.site import ManagedSite
from solvers.quarters import QUARTER_SECONDS

# In its last minute the quarter stands still: a shorter time left would magnify any error.
LEAST_SECONDS_LEFT = 60.0


class QuarterSoFar(BaseModel, frozen=True, use_attribute_docstrings=True):
    """The running quarter, from the ledger."""

    start: datetime = Field(examples=["2025-06-01T12:00:00Z"])
    """When it began, in UTC."""
    elapsed_minutes: float = Field(examples=[5.0])
    """The minutes that are counted: at most 14."""
    eans_kwh: dict[str, float] = Field(examples=[{"main": 8.5}])
    """Each EAN's net import in those minutes, in kWh."""
    month_peak_kw: float = Field(examples=[180.0])
    """The month's highest mean import of a quarter, in kW."""


def quarter_so_far(ledger: Ledger, site: ManagedSite, time: float) -> QuarterSoFar:
    start = quarter_start(time)
    until = min(time, start + QUARTER_SECONDS - LEAST_SECONDS_LEFT)
    return QuarterSoFar(
        start=datetime.fromtimestamp(start, UTC),
        elapsed_minutes=(until - start) / 60,
        eans_kwh={ean.id: ledger.ean_kwh(ean, start, until) for ean in site.eans},
        month_peak_kw=month_peak_kw(ledger, site, time),
    )
