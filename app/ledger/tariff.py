"""The prices of one quarter, and the bill that they give for its energy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field

from solvers.dispatch import Site
from solvers.quarters import QUARTER_HOURS


def _about(description: str, example: float) -> object:
    return Field(description=description, examples=[example])


class Bill(BaseModel, frozen=True, use_attribute_docstrings=True):
    """What a quarter cost. Negative is income."""

    supplier: float = Field(examples=[5.25])
    """The EANs' contracts, in EUR."""
    transport: float = Field(examples=[0.5])
    """Transport of the import, in EUR."""
    peak: float = Field(examples=[0.0])
    """Raising the month's peak, in EUR."""
    tax: float = Field(examples=[0.0])
    """Consumption tax, in EUR."""
    total: float = Field(examples=[5.75])
    """The sum of the parts, in EUR."""

    @property
    def parts_eur(self) -> dict[str, float]:
        return {part: eur for part, eur in vars(self).items() if part != "total"}


class Imports(NamedTuple):
    """The energy of a quarter that is billed as import, in kWh."""

    eans_kwh: dict[str, float]
    site_kwh: float

    @classmethod
    def of_net(cls, eans_kwh: Mapping[str, float]) -> "Imports":
        """Where a quarter's import and export cancel."""
        imports_kwh = {name: max(kwh, 0.0) for name, kwh in eans_kwh.items()}
        return cls(imports_kwh, max(sum(eans_kwh.values()), 0.0))


@dataclass
class Prices:
    """One EAN's contract in one quarter."""

    export_price: Annotated[float, _about("Earned on export, in EUR/kWh.", 0.07)]
    import_price: Annotated[float, _about("Paid on import, in EUR/kWh.", 0.21)]
    scheduled_kwh: Annotated[float, _about("The energy bought ahead, in kWh.", 0.0)]
    surplus_price: Annotated[float, _about("Earned below the schedule, in EUR/kWh.", 0.0)]
    shortage_price: Annotated[float, _about("Paid above the schedule, in EUR/kWh.", 0.0)]
    scheduled_price: Annotated[float, _about("Paid for the schedule, in EUR/kWh.", 0.0)] = 0.0

    def cost_eur(self, net_kwh: float, import_kwh: float) -> float:
        beyond_kwh = net_kwh - self.scheduled_kwh
        imbalance_eur = beyond_kwh * (self.shortage_price if beyond_kwh > 0 else self.surplus_price)
        supply_eur = import_kwh * self.import_price - (import_kwh - net_kwh) * self.export_price
        return supply_eur + imbalance_eur + self.scheduled_kwh * self.scheduled_price


@dataclass
class Tariff:
    eans: dict[str, Prices]
    transport_cost: float
    peak_price_per_kw: float
    consumption_tax: float
    peak_weight: float = 1.0

    @classmethod
    def of(cls, site: Site) -> "Tariff":
        eans = {
            ean.id: Prices(
                *ean.prices,
                ean.scheduled_kwh or 0.0,
                ean.surplus_price or 0.0,
                ean.shortage_price or 0.0,
                ean.scheduled_price or 0.0,
            )
            for ean in site.eans
        }
        return cls(
            eans, site.transport_cost, site.peak_price_per_kw, site.consumption_tax, site.weight
        )

    def peak_kw(self, imports: Imports) -> float:
        """What a quarter counts for in the peak."""
        return self.peak_weight * imports.site_kwh / QUARTER_HOURS

    def bill(
        self, eans_kwh: Mapping[str, float], imports: Imports, taxed_kwh: float, peak_kw: float
    ) -> Bill:
        """What a quarter's energy costs, given the month's peak before it."""
        supplier = sum(
            self.eans[name].cost_eur(kwh, imports.eans_kwh[name]) for name, kwh in eans_kwh.items()
        )
        transport, tax = self.transport_cost * imports.site_kwh, self.consumption_tax * taxed_kwh
        peak = self.peak_price_per_kw * max(self.peak_kw(imports) - peak_kw, 0.0)
        total = supplier + transport + peak + tax
        return Bill(supplier=supplier, transport=transport, peak=peak, tax=tax, total=total)
