"""A site's prices and limits at one moment."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.site.document import EAN_TIMELINES, SITE_TIMELINES, ManagedEan, ManagedSite
from app.site.notice import Notice
from app.site.timeline import Timeline, values_over


class Terms(NamedTuple):
    site: ManagedSite
    """With a number in place of each timeline."""
    notices: list[Notice]


def terms_at(site: ManagedSite, time: float) -> Terms:
    notices: list[Notice] = []
    changes = _numbers(site, SITE_TIMELINES, time, site.zone, notices)
    of_eans = [_numbers(ean, EAN_TIMELINES, time, site.zone, notices) for ean in site.eans]
    if any(of_eans):
        pairs = zip(site.eans, of_eans, strict=True)
        changes["eans"] = [ean.model_copy(update=numbers) for ean, numbers in pairs]
    return Terms(site.model_copy(update=changes) if changes else site, notices)


def _numbers(
    holder: ManagedSite | ManagedEan,
    names: tuple[str, ...],
    time: float,
    zone: ZoneInfo,
    notices: list[Notice],
) -> dict[str, object]:
    numbers: dict[str, object] = {}
    for name in names:
        if type(timeline := getattr(holder, name)) is not Timeline:
            continue
        numbers[name] = timeline.value_at(time)
        if numbers[name] is None:
            values, is_estimate = values_over(timeline, np.array([time]), zone)
            numbers[name] = float(values[0])
            if is_estimate[0]:
                message = f"{name} has no value for now: {values[0]:g} is estimated from its series"
                notices.append(
                    Notice(kind="estimate", id=getattr(holder, "id", None), message=message)
                )
    return numbers
