"""What a grid meter has shown. It is stored as JSON: a new field needs a default."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MeterRuntime:
    """Times are seconds since 1970."""

    read_at: float
    read_kw: float
    """Its latest power; from counters, the mean since their last reading."""
    unmetered_kw: float
    """What its assets do not explain."""
    doubt_kw: float = 0.0
    """How far coarse counters may put `read_kw` off."""
    jump_kw: float = 0.0
    """The step in the load that the last count began to show."""
    largest_kw: float = 0.0
    """The most that they have ever left unexplained, without its sign."""
    same_since: float = 0.0
    """Since when it has shown exactly this power."""
    unmetered_then_kw: float = 0.0


@dataclass(frozen=True)
class LimitWatch:
    """What the readings have shown of one limit."""

    over_since: float | None = None
    margin_kw: float = 0.0
    """How far under the limit to steer, as of `widened_at`."""
    widened_at: float = 0.0


@dataclass(frozen=True)
class Surges:
    """How the site's loads, less its sun, have lately moved. Old extremes fade."""

    read_at: float
    load_kw: float
    rise_kw: float
    """The largest rise from one decision to the next."""
    highest_kw: float
