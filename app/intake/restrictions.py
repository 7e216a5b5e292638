"""A timeline's overrides, such as grid restrictions: add to them, and never lose one in silence.

Each added override keeps the time of its own post, beside those of the fields. So it outlasts any
post from before that time, in whichever order the two arrive.
"""

from collections.abc import Container, Iterator
from datetime import UTC, datetime
from typing import Any

from app.site import ManagedSite
from app.site.notice import Notice
from app.site.timeline import Override, Timeline
from app.site.timeline_merge import KEPT
from app.state.stored import FieldTimes

Fields = dict[str, Any]
LONG_AGO = datetime.min.replace(tzinfo=UTC)


def additions_in(posted: Any) -> list[Fields] | None:
    """A posted value's `add_overrides`, if it has that part."""
    return posted.get("add_overrides") if isinstance(posted, dict) else None


def added_earlier(name: str, stored: Any, times: FieldTimes) -> list[tuple[Fields, datetime]]:
    """The stored overrides that came as additions, each with the time of its post."""
    listed = map(vars, stored.overrides) if isinstance(stored, Timeline) else ()
    return [(each, times[key]) for each in listed if (key := _key(name, each)) in times]


def with_overrides(
    name: str, value: Any, added: list[tuple[Fields, datetime]], times: FieldTimes, now: datetime
) -> Fields:
    """The value as a timeline with these overrides too, each once. The newest post's come last."""
    timeline = _as_timeline(value)
    overrides = {_key(name, each): each for each in timeline.get("overrides", [])}
    for override, time in added:
        key = _key(name, override)
        overrides.pop(key, None)
        overrides[key], times[key] = override, max(time, times.get(key, time))
    # One that has just ended may still price a quarter that the ledger has not closed.
    kept = [key for key, each in overrides.items() if each["end"] > now - KEPT]
    kept.sort(key=lambda key: times.get(key, LONG_AGO))
    forget_additions(name, times, but=set(kept))
    return timeline | {"overrides": [overrides[key] for key in kept]}


def forget_additions(name: str, times: FieldTimes, but: Container[str] = ()) -> None:
    """Drop the times of a field's added overrides, once those are gone."""
    for key in [key for key in times if key.startswith(f"{name}\n") and key not in but]:
        del times[key]


def dropped_overrides(before: ManagedSite, after: ManagedSite, now: datetime) -> list[Notice]:
    """A notice for each field that has lost an override which had not ended."""
    earlier = dict(_overrides(before))
    later = dict(_overrides(after)) if earlier else {}
    notices = []
    for place, overrides in earlier.items():
        kept = set(later.get(place, ()))
        if lost := [each for each in overrides if each.end > now and each not in kept]:
            _, holder, name = place
            notices.append(Notice(kind="override_dropped", id=holder, message=_told(name, lost)))
    return notices


def _told(name: str, lost: list[Override]) -> str:
    first = min(lost, key=lambda each: each.start)
    period = f"from {first.start:%Y-%m-%d %H:%M} to {first.end:%Y-%m-%d %H:%M} UTC"
    more = f", and {len(lost) - 1} more" if lost[1:] else ""
    return (
        f"{name} has lost an override that had not ended: {first.value:g} {period}{more}. "
        "To add one and keep the others, post add_overrides"
    )


def _overrides(site: ManagedSite) -> Iterator[tuple[tuple[str, str | None, str], list[Override]]]:
    """Each list of overrides, by the kind and the id of what holds it, and its field."""
    holders: list[tuple[str, str | None, Fields]] = [
        ("site", None, vars(site)),
        ("series", None, site.series),
        *(("ean", ean.id, vars(ean)) for ean in site.eans),
        *(("asset", name, {"forecast_kw": it}) for name, it in site.with_posted_forecast.items()),
    ]
    for kind, holder, fields in holders:
        for name, value in fields.items():
            if type(value) is Timeline and value.overrides:
                yield (kind, holder, name), value.overrides


def _as_timeline(value: Any) -> Fields:
    if isinstance(value, Timeline):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, dict):
        return value
    return {} if value is None else {"default": value}


def _key(name: str, override: Fields) -> str:
    start, end = override["start"].timestamp(), override["end"].timestamp()
    return f"{name}\n{start} {end} {override['value']}"
