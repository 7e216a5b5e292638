"""The prices of one quarter, and the bill that they give for its energy."""

from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import BaseModel, Field

from solvers.dispatch import Site
from solvers.dispatch.quarter import QUARTER_HOURS


class Bill(BaseModel, frozen=True, use_attribute_docstrings=True):
    """What a quarter cost. Negative is income."""

    supplier: float = Field(examples=[5.25])
    """The EANs' contracts, in EUR."""
    transport: float = Field(examples=[0.5])
    """Transport of the net import, in EUR."""
    peak: float = Field(examples=[0.0])
    """Raising the month's peak, in EUR."""
    tax: float = Field(examples=[0.0])
    """Consumption tax, in EUR."""
    total: float = Field(examples=[5.75])
    """The sum of the parts, in EUR."""


@dataclass
class Tariff:
    eans: dict[str, tuple[float, float, float, float, float]]
    """Export price, import price, scheduled kWh, surplus price and shortage price."""
    transport_cost: float
    peak_price_per_kw: float
    consumption_tax: float

    @classmethod
    def of(cls, site: Site) -> "Tariff":
        eans = {
            ean.id: (
                *ean.prices,
                ean.scheduled_kwh or 0.0,
                ean.surplus_price or 0.0,
                ean.shortage_price or 0.0,
            )
            for ean in site.eans
        }
        return cls(eans, site.transport_cost, site.peak_price_per_kw, site.consumption_tax)

    def bill(self, eans_kwh: Mapping[str, float], taxed_kwh: float, peak_kw: float) -> Bill:
        """`peak_kw` is the month's peak before this quarter."""
        net_kwh = sum(eans_kwh.values())
        supplier = sum(self._supplier_eur(name, kwh) for name, kwh in eans_kwh.items())
        transport, tax = self.transport_cost * max(net_kwh, 0.0), self.consumption_tax * taxed_kwh
        peak = self.peak_price_per_kw * max(net_kwh / QUARTER_HOURS - peak_kw, 0.0)
        total = supplier + transport + peak + tax
        return Bill(supplier=supplier, transport=transport, peak=peak, tax=tax, total=total)

    def _supplier_eur(self, ean_id: str, net_kwh: float) -> float:
        export_price, import_price, scheduled_kwh, surplus_price, shortage_price = self.eans[ean_id]
        imbalance_kwh = net_kwh - scheduled_kwh
        imbalance_eur = imbalance_kwh * (shortage_price if imbalance_kwh > 0 else surplus_price)
        return net_kwh * (import_price if net_kwh > 0 else export_price) + imbalance_eur
