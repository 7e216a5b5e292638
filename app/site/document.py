"""The site and its meters, with the fields that need a clock."""

from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from app.site.assets import Battery, Car, Curve, Equipment, SwitchedLoad
from app.site.market import Market
from app.site.portfolio import SitePortfolio
from app.site.timeline import Varying, VaryingLimit, never_missing
from solvers.dispatch import Ean, Site
from solvers.fields import Document, Name, NonNegative, Zone

# Without a stated margin, this share of a quarter's energy at the contract limit or the peak.
DEFAULT_MARGIN = 0.001
SITE_TIMELINES = (
    "max_import_kw",
    "max_export_kw",
    "contract_import_kw",
    "contract_export_kw",
    "transport_cost",
)
EAN_TIMELINES = (
    "supplier_cost",
    "import_price",
    "export_price",
    "max_import_kw",
    "max_export_kw",
    "scheduled_kwh",
    "shortage_price",
    "surplus_price",
)


def _varying(model: type[Document], name: str) -> Any:
    """The solver's field, which may now also hold a timeline."""
    field = model.model_fields[name]
    description = f"{field.description} A number or a timeline."
    return Field(field.default, description=description, examples=field.examples)


def is_pool(asset: Equipment) -> bool:
    return type(asset) is Curve and asset.pool is not None


class ManagedEan(Ean):
    """One meter with its contract, and the assets behind it."""

    supplier_cost: Varying | None = _varying(Ean, "supplier_cost")  # type: ignore[assignment]
    import_price: Varying | None = _varying(Ean, "import_price")  # type: ignore[assignment]
    export_price: Varying | None = _varying(Ean, "export_price")  # type: ignore[assignment]
    max_import_kw: VaryingLimit | None = _varying(Ean, "max_import_kw")  # type: ignore[assignment]
    max_export_kw: VaryingLimit | None = _varying(Ean, "max_export_kw")  # type: ignore[assignment]
    scheduled_kwh: Varying | None = _varying(Ean, "scheduled_kwh")  # type: ignore[assignment]
    shortage_price: Varying | None = _varying(Ean, "shortage_price")  # type: ignore[assignment]
    surplus_price: Varying | None = _varying(Ean, "surplus_price")  # type: ignore[assignment]
    market: Market | None = None
    """Live prices, in place of the price fields. Only a PUT changes it."""
    meter_import_kwh: NonNegative | None = Field(None, examples=[120_345.6])
    """The meter's import counter, in kWh. Where it is read, it outranks the assets' powers."""
    meter_export_kwh: NonNegative | None = Field(None, examples=[8_901.2])
    """The meter's export counter, in kWh."""
    assets: list[Equipment]  # type: ignore[assignment]
    """The assets behind this meter."""

    _never_missing = field_validator(*EAN_TIMELINES)(never_missing)

    @model_validator(mode="after")
    def _check_market(self) -> Self:
        for name in self.market.replaces if self.market else ():
            if getattr(self, name) is not None:
                raise ValueError(f"market stands for {name}: give either, and markups in market")
        return self


class ManagedSite(Site):
    """A stored site: the site document, with devices and with values that vary in time."""

    timezone: Zone = Field("Europe/Amsterdam", examples=["Europe/Amsterdam"])
    """The time zone of weekly schedules and of the month's peak."""
    max_import_kw: VaryingLimit | None = _varying(Site, "max_import_kw")  # type: ignore[assignment]
    max_export_kw: VaryingLimit | None = _varying(Site, "max_export_kw")  # type: ignore[assignment]
    contract_import_kw: VaryingLimit | None = _varying(Site, "contract_import_kw")  # type: ignore[assignment]
    contract_export_kw: VaryingLimit | None = _varying(Site, "contract_export_kw")  # type: ignore[assignment]
    transport_cost: Varying = _varying(Site, "transport_cost")  # type: ignore[assignment]
    eans: list[ManagedEan] = Field(min_length=1)  # type: ignore[assignment]
    """The site's meters."""
    portfolio: SitePortfolio | None = None
    """Heat, gas and other commodities, planned together with the power. Only a PUT changes it."""
    series: dict[Name, Varying] = Field(default_factory=dict, examples=[{}])
    """Readings and timelines that the portfolio names, each in the unit of the field that does."""

    @field_validator("series")
    @classmethod
    def _check_series(cls, series: dict[str, Varying]) -> dict[str, Varying]:
        for value in series.values():
            never_missing(value)
        return series

    @model_validator(mode="after")
    def _check_planned_parts(self) -> Self:
        for asset in filter(is_pool, self.assets):
            if not asset.controllable:
                raise ValueError(f"asset {asset.id!r} is a pool: give it min_kw 0, and a max_kw")
        if self.portfolio:
            self.portfolio.check({ean.id: ean.assets for ean in self.eans}, self.series)
        elif self.series:
            raise ValueError("series are for a portfolio, and the site has none")
        return self

    _never_missing = field_validator(*SITE_TIMELINES)(never_missing)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def assets(self) -> list[Equipment]:  # type: ignore[override]
        return [asset for ean in self.eans for asset in ean.assets]

    def max_age_of(self, asset: Equipment) -> float | None:
        return (asset if "max_age_seconds" in asset.model_fields_set else self).max_age_seconds

    @property
    def needs_plan(self) -> bool:
        is_planned = any(type(asset) in (Battery, Car, SwitchedLoad) for asset in self.assets)
        return is_planned or self.portfolio is not None or any(map(is_pool, self.assets))

    @property
    def needs_ledger(self) -> bool:
        has_devices = any(type(asset) is not Curve for asset in self.assets)
        is_settled = self.settlement == "quarter" or self.peak_price_per_kw > 0
        return has_devices or is_settled or self.needs_plan
