"""Cables, pipes, boilers and heat pumps.

min <= x <= max, with x the power that leaves the source
the destination gets efficiency times x, and the cost is cost |x| dt
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solvers.fields import Name
from solvers.portfolio.fields import Leaf, Series, Take
from solvers.portfolio.part import Part
from solvers.portfolio.rules import both_ways, limit_takes


class Transport(Leaf):
    """Moves or converts from one node to another. Its figures are those of the sending side."""

    kind: Literal["transport"]
    """Always `transport`."""
    source: Name
    """Where it takes."""
    destination: Name
    """Where it delivers."""
    max_kw: Series | None = None
    """The most kW that it sends."""
    min_kw: Series = 0.0
    """The least kW that it sends. Below 0 it can run backwards, at the same ratio."""
    efficiency: Series = 1.0
    """kWh delivered per kWh sent; above 1 for a heat pump."""
    cost: Series = 0.0
    """EUR per kWh sent."""
    takes: list[Take] = Field(default_factory=list)
    """Limits on what it sends over periods."""

    @property
    def node_names(self) -> list[str]:
        return [self.source, self.destination]

    @model_validator(mode="after")
    def _leads_elsewhere(self) -> Self:
        if self.source == self.destination:
            raise ValueError(f"source and destination are both {self.source!r}: name two nodes")
        return self


def add_transport(transport: Transport, part: Part) -> None:
    """Add a transport's flow between its two nodes to the model, with its cost and limits."""
    low_kw, high_kw, cost = (
        part.values("min_kw"),
        part.values("max_kw", np.inf),
        part.values("cost"),
    )
    part.require_order(low_kw, high_kw, "min_kw and max_kw")
    sent_kw = both_ways(part, low_kw, high_kw, cost, np.where(low_kw < 0, cost, -cost))
    part.take(transport.source, sent_kw)
    part.take(transport.destination, sent_kw * -part.amounts("efficiency"))
    limit_takes(part, sent_kw, transport.takes)
