"""The record of who changed what in a site, and when.

A PUT is recorded whole. A post is recorded only where it changes a limit or a setting: what a site
reports every minute would bury those.
"""

from collections.abc import Collection
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from app.devices.kinds import GOALS, READINGS
from app.intake.post import StatePost
from app.planning.past import Past
from app.site import ManagedSite
from app.site.document import EAN_READINGS, EAN_TIMELINES, SITE_READINGS
from app.state.overrides import Overrides
from app.store import ChangeRow

Action = Literal["put", "state", "delete", "override", "past"]
Fields = dict[tuple[str, str], Any]

PRICES = {name for name in EAN_TIMELINES if not name.endswith("_kw")}
ENVELOPE = {"assets", "eans", "series", "measured_at", *SITE_READINGS}
# A field that is not listed here, such as a new one, is recorded.
ROUTINE = READINGS | GOALS | EAN_READINGS | PRICES | ENVELOPE


class FieldChange(BaseModel, use_attribute_docstrings=True):
    """One field that got another value."""

    place: str
    """What holds the field, by id; empty for the site itself."""
    field: str
    """Its name in the site document; or `paused_until`, `pin` or `past`."""
    before: Any
    """Null if it was not given."""
    after: Any
    """Null if it is no longer given."""


class Change(BaseModel, use_attribute_docstrings=True):
    """One request that changed a site."""

    changed_at: datetime
    """When, in UTC."""
    token_name: str
    """`admin` for the admin token, and `local` on a service without one."""
    action: str = Field(examples=["put"])
    """`put`, `state`, `delete`, `past`, or `override` for a pause or a pin. More may come."""
    fields: list[FieldChange]
    """What it changed. Empty for `delete`."""


def of_put(before: ManagedSite | None, after: ManagedSite, by: str, now: datetime) -> ChangeRow:
    return _row("put", _differences(_fields(before) if before else {}, _fields(after)), by, now)


def of_post(
    post: StatePost, before: ManagedSite, after: ManagedSite, by: str, now: datetime
) -> ChangeRow | None:
    parts = (post, *post.eans.values(), *post.assets.values())
    if all(part.model_fields_set <= ROUTINE for part in parts):
        return None
    fields = _differences(_fields(before), _fields(after), ROUTINE)
    return _row("state", fields, by, now) if fields else None


def of_override(before: Overrides, after: Overrides, by: str, now: datetime) -> ChangeRow | None:
    fields = _differences(_override_fields(before), _override_fields(after))
    return _row("override", fields, by, now) if fields else None


def of_past(before: Past | None, after: Past | None, by: str, now: datetime) -> ChangeRow | None:
    """Other values over the same quarters are a change too, so every id is listed."""
    old, new = _past_fields(before), _past_fields(after)
    fields = [
        FieldChange(place=key[0], field=key[1], before=old.get(key), after=new.get(key))
        for key in old | new
    ]
    return _row("past", fields, by, now) if before != after else None


def of_delete(by: str, now: datetime) -> ChangeRow:
    return _row("delete", [], by, now)


def _row(action: Action, fields: list[FieldChange], by: str, now: datetime) -> ChangeRow:
    change = Change(changed_at=now, token_name=by, action=action, fields=fields)
    return ChangeRow(now, change.model_dump_json())


def _differences(before: Fields, after: Fields, ignored: Collection[str] = ()) -> list[FieldChange]:
    # An omitted max_age_seconds is the default, while null is never.
    return [
        FieldChange(place=key[0], field=key[1], before=before.get(key), after=after.get(key))
        for key in before | after
        if key[1] not in ignored and before.get(key, ...) != after.get(key, ...)
    ]


def _fields(site: ManagedSite) -> Fields:
    document = site.model_dump(mode="json", exclude_unset=True)
    places = {"": document}
    for ean in document.pop("eans"):
        for asset in ean.pop("assets"):
            places[f"asset {asset.pop('id')!r}"] = asset | {"ean": ean["id"]}
        places[f"EAN {ean['id']!r}"] = ean
    return {(place, name): value for place in places for name, value in places[place].items()}


def _override_fields(overrides: Overrides) -> Fields:
    data = overrides.model_dump(mode="json")
    pins = {(f"asset {name!r}", "pin"): pin for name, pin in data["pins"].items()}
    return {("", "paused_until"): data["paused_until"]} | pins


def _past_fields(past: Past | None) -> Fields:
    if past is None:
        return {}
    return {
        (f"{noun} {name!r}", "past"): {"start": past.start, "quarters": len(kw) - kw.count(None)}
        for noun, means in (("asset", past.assets_kw), ("EAN", past.eans_kw))
        for name, kw in means.items()
    }
