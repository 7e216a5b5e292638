"""Posting tomorrow's prices must not wipe out today's."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from app.site.timeline import Timeline

# The past day gives the estimate for a value that is missing.
KEPT = timedelta(days=1)
MOST_KEPT_VALUES = 10_000


def merge_timeline(old: Any, new: Any, now: datetime) -> Any:
    """A posted timeline changes the parts that it names. Any other value replaces the old one."""
    if not (isinstance(old, Timeline) and _is_timeline(new)):
        return new
    old = old.model_dump(exclude_unset=True)
    merged = old | new
    if "values" in new and "step_minutes" not in new:
        # New values do not inherit the old ones' step.
        merged.pop("step_minutes", None)
    if old.get("values") and new.get("values"):
        merged |= _joined(Timeline(**_series(old)), Timeline(**_series(new)), now)
    return merged


def _is_timeline(value: Any) -> bool:
    return isinstance(value, dict) and bool(value) and value.keys() <= Timeline.model_fields.keys()


def _series(timeline: dict[str, Any]) -> dict[str, Any]:
    kept = {
        name: timeline[name] for name in ("start", "step_minutes", "values") if name in timeline
    }
    return kept | {"default": 0.0}


def _joined(old: Timeline, new: Timeline, now: datetime) -> dict[str, Any]:
    """The old series fills in before and after the new one, at the shorter of the two steps."""
    assert old.start is not None
    assert new.start is not None
    step = timedelta(minutes=min(old.step_minutes, new.step_minutes))
    first = min((max(old.start, now - KEPT) - new.start) // step, 0)
    count = -((new.start - max(old.series_end, new.series_end)) // step) - first
    if count - len(new.values) > MOST_KEPT_VALUES:
        return {"step_minutes": new.step_minutes}
    start = new.start + first * step
    times = start.timestamp() + step.total_seconds() * np.arange(count)
    values = new.series_at(times)
    values = np.where(np.isnan(values), old.series_at(times), values)
    listed = [None if np.isnan(value) else value for value in values.tolist()]
    return {"start": start, "step_minutes": step / timedelta(minutes=1), "values": listed}
