"""Time: the one place that reads it, and the one way in which a user writes it."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated

from pydantic import BeforeValidator

Clock = Callable[[], datetime]


def utc_now() -> datetime:
    return datetime.now(UTC)


def _in_utc(value: object) -> datetime:
    """Pydantic alone would take any number for a time, and guess its unit."""
    try:
        time = value if isinstance(value, datetime) else datetime.fromisoformat(value)  # type: ignore[arg-type]
        if time.tzinfo is not None:
            return time.astimezone(UTC)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("should be an ISO 8601 time with an offset, such as 2025-06-01T12:00:00Z")


Time = Annotated[datetime, BeforeValidator(_in_utc)]
