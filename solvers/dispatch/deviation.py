"""What it costs an asset to leave its optimum: the forms that a document may use."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from solvers.fields import Document, NonNegative, Number


class Piece(Document):
    """One stretch of a deviation cost. The last piece runs on to the asset's bound."""

    kw: NonNegative = Field(examples=[100])
    """Length of the stretch, in kW."""
    cost: Number = Field(examples=[0.02])
    """Cost of each kW in the stretch, in EUR/kWh."""


class Polynomial(Document):
    """A smooth, convex deviation cost."""

    polynomial: list[Number] = Field(min_length=1, max_length=12, examples=[[0.01, 0.0001]])
    """[c1, c2, ...]: being d kW from the optimum costs c1 d + c2 d^2 + ... EUR/h."""


def _form_of_side(value: object) -> str:
    if isinstance(value, list | tuple):
        return "<pieces>"
    return "<polynomial>" if isinstance(value, dict | Polynomial) else "<price>"


_Price = Annotated[Number, Tag("<price>")]
_Pieces = Annotated[list[Piece], Field(min_length=1), Tag("<pieces>")]
_Polynomial = Annotated[Polynomial, Tag("<polynomial>")]
Side = Annotated[_Price | _Pieces | _Polynomial, Discriminator(_form_of_side)]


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
    _Price | _Pieces | _Polynomial | Annotated[Sides, Tag("<sides>")],
    Discriminator(_form_of_cost),
]
