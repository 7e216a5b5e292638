"""Take the good part of a state post, and set the rest aside."""

from datetime import datetime
from typing import Any, NamedTuple

from app.errors import MAX_SHOWN_CHARACTERS, FieldError, InputError, validate
from app.intake.merge import merge
from app.intake.post import StatePost
from app.site.document import SITE_TIMELINES
from app.state.stored import StoredSite

# Each round sets aside all that one check names. More rounds than this are not a faulty sensor.
MOST_ROUNDS = 20


class Merged(NamedTuple):
    stored: StoredSite
    post: StatePost
    """What was taken."""
    refused: list[FieldError]


def merge_partially(stored: StoredSite, posted: Any, now: datetime) -> Merged:
    """Merge a post without the assets that have a fault, and without other faulty fields.

    A post that is no object, or whose own time is at fault, is an InputError as a whole.
    """
    refused: list[FieldError] = []
    for _ in range(MOST_ROUNDS):
        try:
            return Merged(merge(stored, post := validate(StatePost, posted), now), post, refused)
        except InputError as error:
            rest = posted
            for fault in error.errors if isinstance(posted, dict) else ():
                rest = _without(rest, fault)
            if _size(rest) == _size(posted):
                raise
            posted, refused = rest, refused + error.errors
    raise InputError.of(refused)


def _without(posted: dict[str, Any], fault: FieldError) -> dict[str, Any]:
    field = fault.field.partition(".")[0].partition("[")[0]
    if (asset := _named(posted, "assets", "asset", fault)) is not None:
        return posted | {"assets": _less(posted["assets"], asset)}
    if (ean := _named(posted, "eans", "EAN", fault)) is not None and ", asset " not in fault.place:
        fields = posted["eans"][ean]
        rest = {ean: _less(fields, field)} if isinstance(fields, dict) and field in fields else {}
        return posted | {"eans": _less(posted["eans"], ean) | rest}
    is_whole = field == fault.field or field in (*SITE_TIMELINES, "series")
    is_own = not fault.place and is_whole and field not in ("assets", "eans")
    return _less(posted, field) if is_own and field != "measured_at" else posted


def _named(posted: dict[str, Any], collection: str, noun: str, fault: FieldError) -> str | None:
    """The member that a fault is about. One that is no object is named as a field."""
    members = posted.get(collection)
    for name in members if isinstance(members, dict) else ():
        is_long = len(name) > MAX_SHOWN_CHARACTERS
        text = f"{noun} {name[:MAX_SHOWN_CHARACTERS]!r}"
        if text[: -1 if is_long else None] in fault.place or fault.field == f"{collection}.{name}":
            return str(name)
    return None


def _less(members: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in members.items() if key != name}


def _size(part: Any, depth: int = 3) -> int:
    is_open = depth and isinstance(part, dict)
    return sum(1 + _size(each, depth - 1) for each in part.values()) if is_open else 0
