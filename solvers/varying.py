"""Values that can vary in time: one number for all steps, or a list with one for each."""

from collections.abc import Iterator
from typing import Annotated, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, Field
from pydantic.fields import FieldInfo

from solvers.fields import Limit, NonNegative, Number


def _refuse_column_name(value: object) -> object:
    if isinstance(value, str):
        raise ValueError("should be a number or a list; the name of a column needs --series FILE")
    return value


# Also marks the fields in which the command line fills in columns.
VARIES = BeforeValidator(_refuse_column_name)
_FILLED = Field(min_length=1)
_SHOWN = Field(examples=[[10, 20]])

VaryingNumber = Annotated[Number | Annotated[list[Number], _FILLED], VARIES, _SHOWN]
VaryingNonNegative = Annotated[NonNegative | Annotated[list[NonNegative], _FILLED], VARIES, _SHOWN]
VaryingLimit = Annotated[Limit | Annotated[list[Limit | None], _FILLED] | None, VARIES, _SHOWN]


def varies(field: FieldInfo) -> bool:
    """Whether a document's field may hold one value for each step."""
    optional = (getattr(each, "__metadata__", ()) for each in get_args(field.annotation))
    return any(VARIES in marks for marks in (field.metadata, *optional))


def spread(value: object, steps: int, omitted: float = np.inf) -> NDArray[np.float64]:
    """Turn a number or a list into an array with one value for each step."""
    values = np.full(steps, np.array(value, float))
    return np.where(np.isnan(values), omitted, values)


def count_steps(document: BaseModel) -> int:
    """Count a document's steps: the length that all its lists share, or 1 if it has none."""
    lengths = dict(_lengths(document))
    if len(set(lengths.values())) > 1:
        first_of_each = {length: name for name, length in reversed(lengths.items())}
        told = ", ".join(f"{name} has {size}" for size, name in reversed(first_of_each.items()))
        raise ValueError(f"every list needs one value for each step, but {told}")
    return max(lengths.values(), default=1)


def _lengths(document: BaseModel) -> Iterator[tuple[str, int]]:
    for name, field in type(document).model_fields.items():
        value = getattr(document, name)
        if isinstance(value, BaseModel):
            yield from ((f"{name}.{inner}", length) for inner, length in _lengths(value))
        elif isinstance(value, list) and varies(field):
            yield name, len(value)
        elif name == "members":
            for member in value:
                yield from ((f"{inner} of {member.id!r}", size) for inner, size in _lengths(member))
