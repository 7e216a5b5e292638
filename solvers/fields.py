"""The kinds of value that every document is made of, and the base of every document."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from numpy import ndarray
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

# Far above any real figure, and far enough below overflow that sums of products stay finite.
LARGEST = 1e12
# Finer digits in an answer are rounding noise.
DECIMALS = 9


class Document(BaseModel):
    """The base of every document: immutable, and strict so that a misspelt limit is refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def _digits_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _refuse_signed_limit(limit: float) -> float:
    if limit < 0:
        raise ValueError(
            f"a limit has no sign, since its name gives the direction: write {-limit:g}"
        )
    return limit


def _in_utc(value: object) -> datetime:
    """Pydantic alone would take any number for a time, and guess its unit."""
    try:
        time = value if isinstance(value, datetime) else datetime.fromisoformat(value)  # type: ignore[arg-type]
        if time.tzinfo is not None:
            return time.astimezone(UTC)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("should be an ISO 8601 time with an offset, such as 2025-06-01T12:00:00Z")


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("should name a time zone, such as Europe/Amsterdam") from None
    return name


def refuse_twins(kind: str, ids: Sequence[str]) -> None:
    """Raise a ValueError if an id is used twice."""
    if len(set(ids)) < len(ids):
        twin, _ = Counter(ids).most_common(1)[0]
        raise ValueError(f"the {kind} id {twin!r} stands twice: each needs its own")


def listed(values: ndarray, decimals: int = DECIMALS) -> list[float]:
    """Round an array to a list for an answer. Adding 0 turns -0 into 0."""
    return list((values.round(decimals) + 0.0).tolist())


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=LARGEST)]
Flag = Annotated[bool, Field(strict=True)]
Limit = Annotated[
    Number, AfterValidator(_refuse_signed_limit), Field(json_schema_extra={"minimum": 0})
]
Name = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_digits_as_text)]
Time = Annotated[datetime, BeforeValidator(_in_utc)]
Zone = Annotated[str, AfterValidator(_known_zone)]
Figure = Annotated[float, Field(examples=[12.5])]
Figures = Annotated[list[float], Field(examples=[[12.5, 0]])]
Amount = Annotated[NonNegative, Field(examples=[10])]
Signed = Annotated[Number, Field(examples=[10])]
Size = Annotated[Positive, Field(examples=[10])]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
