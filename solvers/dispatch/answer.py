"""The answer to a site document, as it travels over HTTP."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Status = Literal["optimal", "feasible", "over_limit", "fallback"]


class _Result(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Cost(_Result):
    """What the setpoints cost, as rates. Negative is income."""

    deviation: float = Field(examples=[0.0])
    """What the assets lose by leaving their optimum, in EUR/h."""
    supplier: float = Field(examples=[12.5])
    """The EANs' contracts, in EUR/h."""
    transport: float = Field(examples=[0.0])
    """Transport of the site's net import, in EUR/h."""
    peak: float = Field(0.0, examples=[0.0])
    """Raising the month's peak, spread over the rest of the quarter, in EUR/h."""
    tax: float = Field(0.0, examples=[0.0])
    """Consumption tax, in EUR/h."""
    total: float = Field(examples=[12.5])
    """The sum of the parts, in EUR/h."""
    unoptimized: float = Field(examples=[12.5])
    """The total with every asset nearest its optimum and limits ignored, in EUR/h."""


class Violation(_Result):
    """A limit that no setpoints can meet."""

    limit: str = Field(examples=["max_import_kw"])
    """The field that sets the limit."""
    scope: Literal["site", "ean", "circuit"] = Field(examples=["ean"])
    """What the limit is on."""
    id: str | None = Field(examples=["main"])
    """The id of that EAN or circuit; null for the site."""
    limit_kw: float = Field(examples=[100.0])
    """The limit, in kW."""
    excess_kw: float = Field(examples=[10.0])
    """How far the setpoints pass it, in kW; for a contract limit, on the quarter's mean."""


class Answer(_Result):
    """The setpoints of one site, and what they cost."""

    status: Status = Field(examples=["optimal"])
    """`optimal`; `feasible` (not proven, see `gap`); `over_limit` (the closest setpoints, see
    `violations`); or `fallback` (the service could not solve)."""
    setpoints_kw: dict[str, float] = Field(examples=[{"factory": 250.0, "pv": -500.0}])
    """The power of each asset by id, in kW. Import is positive."""
    grid_kw: float = Field(examples=[-250.0])
    """The site's net import at these setpoints, in kW."""
    cost: Cost
    """What the setpoints cost."""
    gap: float = Field(examples=[0.0])
    """The most that better setpoints could save, in EUR/h."""
    violations: list[Violation] = Field(examples=[[]])
    """The limits that cannot be met."""
    stale: list[str] = Field(examples=[[]])
    """Ids of the assets whose data is too old."""
    solve_seconds: float = Field(examples=[0.00001])
    """How long the solver took, in seconds."""
