"""What it costs an asset to leave its optimum: the forms that a document may use."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.polynomial import Polynomial as Series
from pydantic import Discriminator, Field, InstanceOf, Tag
from pydantic.json_schema import SkipJsonSchema

from solvers.dispatch.problem import MAX_DEGREE
from solvers.fields import Document, NonNegative, Number


class Piece(Document):
    """One stretch of a deviation cost. The last piece runs on to the asset's bound."""

    kw: NonNegative = Field(examples=[100])
    """Length of the stretch, in kW."""
    cost: Number = Field(examples=[0.02])
    """Cost of each kW in the stretch, in EUR/kWh."""


class Polynomial(Document):
    """A smooth, convex deviation cost."""

    polynomial: list[Number] = Field(min_length=1, max_length=MAX_DEGREE, examples=[[0.01, 0.0001]])
    """[c1, c2, ...]: being d kW from the optimum costs c1 d + c2 d^2 + ... EUR/h."""

    def cost(self, distance_kw: float) -> float:
        return sum(c * distance_kw**n for n, c in enumerate(self.polynomial, 1))

    def derivative(self, distance_kw: float) -> float:
        return sum(n * c * distance_kw ** (n - 1) for n, c in enumerate(self.polynomial, 1))

    def concave_at_kw(self, from_kw: float, to_kw: float) -> float | None:
        """A distance in this range at which the cost bends downward, if there is one."""
        if from_kw >= to_kw or min(self.polynomial[1:], default=0) >= 0:
            return None
        bending = Series([0.0, *self.polynomial]).deriv(2).trim()
        turns_kw = bending.deriv().roots().real.clip(from_kw, to_kw)
        worst_kw = float(min([from_kw, to_kw, *turns_kw], key=bending))
        noise = 1e-12 * Series(np.abs(bending.coef))(worst_kw)
        return worst_kw if bending(worst_kw) < -noise else None


class ConvexFunction:
    """Any convex deviation cost, from Python only. Both functions take the distance in kW.

    `cost` is in EUR/h and counts from its value at distance 0. `derivative` is in EUR/kWh.
    """

    def __init__(self, cost: Callable[[float], float], derivative: Callable[[float], float]):
        self.cost = cost
        self.derivative = derivative


def _form_of_side(value: object) -> str:
    if isinstance(value, list | tuple):
        return "<pieces>"
    if isinstance(value, ConvexFunction):
        return "<function>"
    return "<polynomial>" if isinstance(value, dict | Polynomial) else "<price>"


_Price = Annotated[Number, Tag("<price>")]
_Pieces = Annotated[list[Piece], Field(min_length=1), Tag("<pieces>")]
_Polynomial = Annotated[Polynomial, Tag("<polynomial>")]
_Function = Annotated[InstanceOf[ConvexFunction], SkipJsonSchema(), Tag("<function>")]
Side = Annotated[_Price | _Pieces | _Polynomial | _Function, Discriminator(_form_of_side)]


class Sides(Document):
    """A deviation cost that differs by direction."""

    down: Side = Field(0.0, examples=[0.3])
    """Cost of taking less than the optimum: EUR/kWh, pieces or a polynomial."""
    up: Side = Field(0.0, examples=[0.1])
    """Cost of taking more than the optimum: EUR/kWh, pieces or a polynomial."""


def _form_of_cost(value: object) -> str:
    if type(value) is float:
        return "<price>"
    if isinstance(value, Sides) or (isinstance(value, dict) and "polynomial" not in value):
        return "<sides>"
    return _form_of_side(value)


DeviationCost = Annotated[
    _Price | _Pieces | _Polynomial | _Function | Annotated[Sides, Tag("<sides>")],
    Discriminator(_form_of_cost),
]
