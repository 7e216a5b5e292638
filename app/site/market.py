"""A contract that follows a market."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from solvers.fields import Document, Number

# ENTSO-E's codes (EIC) of the bidding zones nearest to home. Any other is given by its code.
ZONES = {
    "NL": "10YNL----------L",
    "BE": "10YBE----------2",
    "DE-LU": "10Y1001A1001A82H",
    "FR": "10YFR-RTE------C",
    "AT": "10YAT-APG------L",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
}


def _known_zone(text: str) -> str:
    """One spelling for each zone, so that it is fetched once."""
    zone = text.strip().upper()
    if zone in ZONES or re.fullmatch(r"[0-9]{2}Y[0-9A-Z-]{13}", zone):
        return next((name for name, code in ZONES.items() if code == zone), zone)
    raise ValueError(f"should be {', '.join(ZONES)}, or a zone's EIC, such as 10YFI-1--------U")


def _a_fraction(vat: float) -> float:
    if not 0 <= vat < 1:
        raise ValueError("should be a fraction from 0 to under 1: write 21 % as 0.21")
    return vat


Vat = Annotated[Number, AfterValidator(_a_fraction)]


class Market(Document):
    """Prices that the service fetches. Each way costs (market price + markup) x (1 + VAT)."""

    prices: Literal["day_ahead", "imbalance"] = Field(examples=["day_ahead"])
    """Which market the contract follows."""
    zone: Annotated[str, AfterValidator(_known_zone)] = Field("NL", examples=["NL"])
    """The bidding zone: NL, BE, DE-LU, FR, AT, DK1, DK2, or any zone's EIC."""
    billed_by: Literal["quarter", "hour"] = Field("quarter", examples=["quarter"])
    """With `hour`, each hour has the mean of its quarters' day-ahead prices."""
    import_markup: Number = Field(0.0, examples=[0.02])
    """EUR/kWh added to the price of import, before VAT."""
    export_markup: Number = Field(0.0, examples=[-0.01])
    """EUR/kWh added to what export earns, before VAT. A fee is negative."""
    import_vat: Vat = Field(0.0, examples=[0.21])
    """VAT on import, as a fraction: EUR per EUR."""
    export_vat: Vat = Field(0.0, examples=[0.0])
    """VAT received on export, as a fraction: EUR per EUR."""
    assumed_price: Number = Field(0.1, examples=[0.1])
    """EUR/kWh taken as the market price, with a notice, while none at all is known."""

    @property
    def replaces(self) -> tuple[str, ...]:
        """The EAN's fields that it leaves no room for."""
        own = ("shortage_price", "surplus_price") if self.prices == "imbalance" else ()
        return ("supplier_cost", "import_price", "export_price", *own)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.prices == "imbalance" and self.zone != "NL":
            raise ValueError("imbalance prices come from TenneT, for zone NL only")
        return self
