"""What a user can tell the reader, where a file leaves it open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Each field but `fallback_timezone` is an option of the command line."""

    timezone: str | None = None
    stamp: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date: str | None = None
    time_column: str | None = None
    decimal: Literal["point", "comma"] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """A row stays if each of these columns has one of its values."""
    gaps: Literal["hold", "linear", "zero"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    fallback_timezone: str | None = None
    """For a caller that knows the zone, or does not care: used when nothing else names one."""
    step_minutes: int | None = None
