"""The site document: assets under circuits, under meters, behind one grid connection."""

from typing import Annotated, Any, Generic, Literal, Self, TypeVar, cast

from pydantic import Field, model_validator

from solvers.dispatch.asset import Asset
from solvers.dispatch.circuits import Circuit, nest
from solvers.dispatch.compiler import compile_site
from solvers.dispatch.problem import Problem
from solvers.fields import Document, Limit, Name, NonNegative, Number, Positive, refuse_twins

# A price or an energy, and a limit: numbers here, and timelines too in a stored site.
Value = TypeVar("Value")
Bound = TypeVar("Bound")
Member = TypeVar("Member", bound=Any)


class EanFields(Document, Generic[Value, Bound, Member]):
    """What every kind of document says of a meter."""

    id: Name = Field(examples=["main"])
    """Any name, unique in the site. An 18-digit code stays text."""
    supplier_cost: Value | None = Field(None, examples=[None])
    """EUR/kWh paid on the net flow in either direction, in place of the two prices."""
    import_price: Value | None = Field(None, examples=[0.21])
    """EUR/kWh paid on net import. Omitted: 0."""
    export_price: Value | None = Field(None, examples=[0.07])
    """EUR/kWh earned on net export; negative when exporting costs money. Omitted: 0."""
    max_import_kw: Bound | None = Field(None, examples=[150])
    """The most that this meter may import, in kW. Omitted: no limit."""
    max_export_kw: Bound | None = Field(None, examples=[150])
    """The most that this meter may export, in kW. Omitted: no limit."""
    quarter_kwh: Number | None = Field(None, examples=[3.5])
    """Its net energy so far in this quarter, in kWh. Counts with `settlement: quarter`."""
    scheduled_kwh: Value | None = Field(None, examples=[None])
    """The net energy that was bought ahead for this quarter, in kWh. Omitted: 0."""
    scheduled_price: Value | None = Field(None, examples=[None])
    """EUR/kWh paid for that energy. It is on the bill, but no setpoint changes it. Omitted: 0."""
    shortage_price: Value | None = Field(None, examples=[None])
    """EUR/kWh paid on energy above the schedule, on top of the other prices."""
    surplus_price: Value | None = Field(None, examples=[None])
    """EUR/kWh earned on energy below the schedule, on top of the other prices."""
    circuits: list[Circuit] = Field(default_factory=list)
    """Fuses or inverters shared by assets of this EAN."""
    assets: list[Member]
    """The assets behind this meter."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        priced = self.import_price is not None or self.export_price is not None
        if priced and self.supplier_cost is not None:
            raise ValueError(
                "supplier_cost stands for import_price and export_price: give either it or them"
            )
        if (self.shortage_price is None) != (self.surplus_price is None):
            raise ValueError("give both shortage_price and surplus_price, or neither")
        if self.circuits:
            refuse_twins("circuit", [circuit.id for circuit in self.circuits])
            nest(self.circuits, {asset.id for asset in self.assets})
        return self


class Ean(EanFields[Number, Limit, Asset]):
    """One meter with its contract, and the assets behind it."""

    @property
    def prices(self) -> tuple[float, float]:
        """The export price and the import price."""
        if self.supplier_cost is not None:
            return -self.supplier_cost, self.supplier_cost
        return self.export_price or 0.0, self.import_price or 0.0


class SiteFields(Document, Generic[Value, Bound, Member]):
    """What every kind of document says of a site."""

    max_import_kw: Bound | None = Field(None, examples=[400])
    """The most that the connection may import at any instant, in kW. Omitted: no limit."""
    max_export_kw: Bound | None = Field(None, examples=[300])
    """The most that the connection may export at any instant, in kW. Omitted: no limit."""
    transport_cost: Value = Field(cast(Any, 0.0), examples=[0.02])
    """EUR/kWh paid on the site's net import."""
    settlement: Literal["minute", "quarter"] = Field("minute", examples=["quarter"])
    """With `quarter`, prices and contract limits fall on the quarter's energy."""
    metering: Literal["net", "registers"] = Field("net", examples=["registers"])
    """Whether a quarter's import and export cancel, or are each counted on their own register."""
    quarter_elapsed_minutes: Annotated[NonNegative, Field(lt=15)] = Field(0.0, examples=[5])
    """Minutes of this quarter that have passed. The service keeps this itself."""
    quarter_import_kwh: NonNegative | None = Field(None, examples=[None])
    """With `registers`: the site's import so far in this quarter, in kWh. Omitted: by the net."""
    quarter_export_kwh: NonNegative | None = Field(None, examples=[None])
    """With `registers`: the site's export so far in this quarter, in kWh. Omitted: by the net."""
    quarter_margin_kwh: NonNegative | None = Field(None, examples=[0.1])
    """A meter error of this many kWh goes uncorrected, and limits are kept by twice as much."""
    contract_import_kw: Bound | None = Field(None, examples=[350])
    """The most that the quarter's mean import may be, in kW. Omitted: no limit."""
    contract_export_kw: Bound | None = Field(None, examples=[300])
    """The most that the quarter's mean export may be, in kW. Omitted: no limit."""
    peak_price_per_kw: NonNegative = Field(0.0, examples=[3.57])
    """EUR for each kW by which the quarter's mean import passes the month's peak."""
    peak_weight: Bound | None = Field(None, examples=[None])
    """The share of a quarter's mean import that counts for the peak. Omitted: 1."""
    month_peak_kw: NonNegative | None = Field(None, examples=[320])
    """The month's highest mean import of a quarter so far, in kW. Omitted: 0."""
    consumption_tax: Number = Field(0.0, examples=[0.04])
    """EUR/kWh on the import of the assets that are marked `taxed`."""
    max_age_seconds: Positive | None = Field(180.0, examples=[180])
    """Seconds after which an asset's data is stale. Null: never."""
    eans: list[Member] = Field(min_length=1)
    """The site's meters."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_twins("EAN", [ean.id for ean in self.eans])
        refuse_twins("asset", [asset.id for ean in self.eans for asset in ean.assets])
        return self


class Site(SiteFields[Number, Limit, Ean]):
    """Everything behind one grid connection. Import is positive."""

    @property
    def assets(self) -> list[Asset]:
        """In the document's order, which is also the order of a solution's powers."""
        return [asset for ean in self.eans for asset in ean.assets]

    @property
    def weight(self) -> float:
        """What this quarter counts for in the peak."""
        return 1.0 if self.peak_weight is None else self.peak_weight

    def compile(self) -> Problem:
        """Lay the site out as flat arrays."""
        return compile_site(self)
