"""Contracts and loads.

min <= x <= max, with x the power that is bought
cost = (price + spread) x dt while buying, and (export_price - spread) x dt while selling
each node gets its factor times x
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solvers.fields import Name, Signed
from solvers.portfolio.fields import Leaf, Series, Take
from solvers.portfolio.part import Part
from solvers.portfolio.rules import both_ways, limit_ramps, limit_takes, swings_kw


class Contract(Leaf):
    """A market or a supplier, from which the portfolio imports and to which it exports."""

    kind: Literal["contract"]
    """Always `contract`."""
    node: Name | None = None
    """Where it delivers."""
    nodes: dict[Name, Signed] | None = Field(None, min_length=1)
    """In place of `node`: the kWh that each node gets for each kWh imported."""
    price: Series = 0.0
    """EUR per kWh imported."""
    export_price: Series | None = None
    """EUR earned per kWh exported. Omitted: as `price`."""
    spread: Series = 0.0
    """EUR paid on top for each kWh in either direction."""
    max_import_kw: Series | None = None
    """The most kW that can be bought."""
    max_export_kw: Series | None = None
    """The most kW that can be sold."""
    min_import_kw: Series = 0.0
    """The kW that must be bought."""
    min_export_kw: Series = 0.0
    """The kW that must be sold."""
    takes: list[Take] = Field(default_factory=list)
    """Limits on its net import over periods."""
    ramp_up_kw_per_hour: Series | None = None
    """How fast its import can rise, in kW per hour."""
    ramp_down_kw_per_hour: Series | None = None
    """How fast its import can fall, in kW per hour."""

    @property
    def factors(self) -> dict[str, float]:
        return self.nodes or {str(self.node): 1.0}

    @property
    def node_names(self) -> list[str]:
        return list(self.factors)

    @model_validator(mode="after")
    def _has_a_node(self) -> Self:
        if (self.node is None) == (self.nodes is None):
            raise ValueError("give either node, or nodes with a factor for each")
        return self


class Demand(Leaf):
    """A load that must be served."""

    kind: Literal["load"]
    """Always `load`."""
    node: Name
    """Where it takes."""
    load_kw: Series
    """The kW that it takes; negative for production that cannot be curtailed."""

    @property
    def node_names(self) -> list[str]:
        return [self.node]


def add_contract(contract: Contract, part: Part) -> None:
    """Add a contract's purchases and sales to the model, with their costs and limits."""
    part.reserve((len(contract.factors) - 1) * part.size, "nodes")
    must_buy_kw, must_sell_kw = part.amounts("min_import_kw"), part.amounts("min_export_kw")
    low_kw = np.where(must_buy_kw > 0, must_buy_kw, -part.amounts("max_export_kw", np.inf))
    high_kw = np.where(must_sell_kw > 0, -must_sell_kw, part.amounts("max_import_kw", np.inf))
    part.require_order(low_kw, high_kw, "its limits on import and export")
    price, spread = part.values("price"), part.values("spread")
    earned = price if contract.export_price is None else part.values("export_price")
    bought_kw = both_ways(part, low_kw, high_kw, price + spread, spread - earned)
    for node, factor in contract.factors.items():
        part.take(node, -factor * bought_kw)
    limit_takes(part, bought_kw, contract.takes)
    limit_ramps(part, bought_kw, *swings_kw(low_kw, high_kw))


def add_load(load: Demand, part: Part) -> None:
    """Add a fixed load to its node's balance."""
    part.take(load.node, part.fixed(part.values("load_kw")))
