"""An order book.

0 <= executed <= 1 for each order, or 0 or 1 when orders are whole
the node gets executed x power over the order's steps, at its price
"""

from typing import Literal

import numpy as np
from pydantic import Field

from solvers.fields import Flag, Name, Signed
from solvers.portfolio.fields import Leaf, Span
from solvers.portfolio.part import Part
from solvers.portfolio.sums import Sum, Term


class Order(Span):
    """An offer that the portfolio may accept."""

    import_kw: Signed
    """The kW that the portfolio would buy; negative for what it would sell."""
    price: Signed
    """EUR per kWh."""


class OrderBook(Leaf):
    """Offers to buy and to sell, each for its own period."""

    kind: Literal["order_book"]
    """Always `order_book`."""
    node: Name
    """Where they deliver."""
    orders: list[Order] = Field(min_length=1)
    """The offers."""
    whole: Flag = False
    """Whether an order is taken in full or not at all."""

    @property
    def node_names(self) -> list[str]:
        return [self.node]


def add_order_book(book: OrderBook, part: Part) -> None:
    """Add a variable for each order to the model, with its power and its cost."""
    if book.whole and part.setting.scaling:
        part.refuse("whole orders cannot be scaled")
    spans = [part.grid.between(order.start, order.end) for order in book.orders]
    lengths = np.array([len(span) for span in spans])
    part.reserve(int(lengths.sum()), "orders")
    starts = np.array([min(span.start, part.size - 1) for span in spans])
    ends = np.zeros(len(spans)), (lengths > 0).astype(float)
    if book.whole:
        executed = part.unscaled("executed", *ends, starts, integer=True)
    else:
        executed = part.variables("executed", *ends, starts)
    # A split can cut an order, so its share is a mean over time.
    hours = (
        np.diff(part.grid.edges[np.array([(span.start, span.stop) for span in spans])]).ravel()
        / 3600
    )
    part.states["executed_hours"], part.states["offered_hours"] = executed * hours, Sum(hours)
    steps = np.concatenate([np.arange(span.start, span.stop) for span in spans])
    variables = executed.terms[0].variables.repeat(lengths)
    power_kw, price = np.array([(each.import_kw, each.price) for each in book.orders]).T

    def over_steps(factors: np.ndarray) -> Sum:
        return Sum(np.zeros(part.size), (Term(steps, variables, factors.repeat(lengths)),))

    part.take(book.node, over_steps(-power_kw))
    part.pay(over_steps(power_kw * price) * part.hours)
