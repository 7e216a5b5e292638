"""Values that can vary in time: one number for all steps, or a list with one for each."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, Field

from solvers.fields import Limit, NonNegative, Number


def _refuse_column_name(value: object) -> object:
    if isinstance(value, str):
        raise ValueError("should be a number or a list; the name of a column needs --series FILE")
    return value


# Also marks the fields in which the command line fills in columns.
VARIES = BeforeValidator(_refuse_column_name)
_FILLED = Field(min_length=1)

VaryingNumber = Annotated[Number | Annotated[list[Number], _FILLED], VARIES]
VaryingNonNegative = Annotated[NonNegative | Annotated[list[NonNegative], _FILLED], VARIES]
VaryingLimit = Annotated[Limit | Annotated[list[Limit | None], _FILLED] | None, VARIES]


def count_steps(document: BaseModel) -> int:
    """The length that all its lists share, or 1 if it has none."""
    lengths = dict(_lengths(document))
    if len(set(lengths.values())) > 1:
        told = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"every list needs one value for each step, but {told}")
    return max(lengths.values(), default=1)


def _lengths(document: BaseModel) -> Iterator[tuple[str, int]]:
    for name, field in type(document).model_fields.items():
        value = getattr(document, name)
        if isinstance(value, BaseModel):
            yield from ((f"{name}.{inner}", length) for inner, length in _lengths(value))
        elif VARIES in field.metadata and isinstance(value, list):
            yield name, len(value)
