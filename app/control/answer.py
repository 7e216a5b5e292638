"""The answer for a stored site: a solver's answer, and what to do when no next one comes."""

from datetime import datetime

from pydantic import Field

from solvers.dispatch import Answer
from solvers.dispatch.answer import Cost


class SiteAnswer(Answer):
    """A stored site's setpoints. Follow them until `valid_until`, and then `fallback_kw`."""

    cost: Cost | None  # type: ignore[assignment]
    """What the setpoints cost, in EUR/h. Null with `fallback`."""
    gap: float | None = Field(examples=[0.0])  # type: ignore[assignment]
    """The most that better setpoints could save, in EUR/h. Null with `fallback`."""
    computed_at: datetime = Field(examples=["2025-06-01T12:00:00Z"])
    """When these setpoints were decided, in UTC."""
    valid_until: datetime = Field(examples=["2025-06-01T12:03:00Z"])
    """Until when they may be followed, in UTC: three ticks after `computed_at`."""
    fallback_kw: dict[str, float] = Field(examples=[{"factory": 250.0, "pv": 0.0}])
    """Each asset's power once `valid_until` has passed with no newer answer, in kW."""
    reason: str | None = Field(None, examples=[None])
    """Why the service could not solve. Null unless the status is `fallback`."""
