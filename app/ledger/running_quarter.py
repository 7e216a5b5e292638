"""The quarter that is under way, as the dispatch and the plan need it."""

from datetime import UTC, datetime

from pydantic import BaseModel, Field

from app.ledger.metering import month_peak_kw
from app.ledger.open_quarters import Ledger
from app.ledger.registers import billed_imports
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
    import_kwh: float | None = Field(None, examples=[None])
    """With `registers`: the site's import by itself in those minutes, in kWh."""
    export_kwh: float | None = Field(None, examples=[None])
    """With `registers`: the site's export by itself in those minutes, in kWh."""

    @property
    def counted_kwh(self) -> tuple[float, float]:
        """What counts against a limit on import, and against one on export."""
        if self.import_kwh is None or self.export_kwh is None:
            return sum(self.eans_kwh.values()), -sum(self.eans_kwh.values())
        return self.import_kwh, self.export_kwh


def quarter_so_far(ledger: Ledger, site: ManagedSite, time: float) -> QuarterSoFar:
    start = quarter_start(time)
    until = min(time, start + QUARTER_SECONDS - LEAST_SECONDS_LEFT)
    eans_kwh = {ean.id: ledger.ean_kwh(ean, start, until) for ean in site.eans}
    import_kwh = export_kwh = None
    if site.metering == "registers":
        registers_kwh = list(_registers_kwh(ledger, site, start, until))
        for way, told in enumerate((ledger.told_import_kwh, ledger.told_export_kwh)):
            if told and start <= told[0] <= time:
                then_kwh = _registers_kwh(ledger, site, start, min(told[0], until))[way]
                registers_kwh[way] += told[1] - then_kwh
        import_kwh, export_kwh = (max(kwh, 0.0) for kwh in registers_kwh)
    return QuarterSoFar(
        start=datetime.fromtimestamp(start, UTC),
        elapsed_minutes=(until - start) / 60,
        eans_kwh=eans_kwh,
        import_kwh=import_kwh,
        export_kwh=export_kwh,
        month_peak_kw=month_peak_kw(ledger, site, time),
    )


def _registers_kwh(
    ledger: Ledger, site: ManagedSite, start: float, end: float
) -> tuple[float, float]:
    eans_kwh = {ean.id: ledger.ean_kwh(ean, start, end) for ean in site.eans}
    import_kwh = billed_imports(ledger, site, eans_kwh, start, end).site_kwh
    return import_kwh, import_kwh - sum(eans_kwh.values())
