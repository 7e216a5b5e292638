"""The kinds of value that every document is made of, and the base of every document."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

# Far above any real figure, and far enough below overflow that sums of products stay finite.
LARGEST = 1e12


class Document(BaseModel):
    """Immutable, and strict about names: a misspelt limit must not become no limit."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def _digits_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _refuse_signed_limit(limit: float) -> float:
    if limit < 0:
        raise ValueError(
            f"a limit has no sign, since its name gives the direction: write {-limit:g}"
        )
    return limit


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=LARGEST)]
Flag = Annotated[bool, Field(strict=True)]
Limit = Annotated[
    Number, AfterValidator(_refuse_signed_limit), Field(json_schema_extra={"minimum": 0})
]
Name = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_digits_as_text)]
