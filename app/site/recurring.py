"""A departure or a deadline: one time, or a time of day that returns each week."""

from datetime import UTC, datetime, time, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import Discriminator, Field, Tag

from app.site.timeline import DAYS, Day, LocalTime
from solvers.fields import Document, Time


class Recurring(Document):
    """A time of day in the site's time zone, on some days of each week."""

    time: LocalTime = Field(examples=["07:00"])
    """HH:MM, local time."""
    days: list[Day] = Field(list(DAYS), min_length=1, examples=[["mon", "tue"]])
    """The days on which it falls. Omitted: every day."""


def next_due(due: datetime | Recurring | None, after: float, zone: ZoneInfo) -> datetime | None:
    """The first time after `after` at which a recurring time falls. Any other stays as it is."""
    if not isinstance(due, Recurring):
        return due
    today = datetime.combine(datetime.fromtimestamp(after, zone).date(), time(), zone)
    of_day = timedelta(hours=int(due.time[:2]), minutes=int(due.time[3:]))
    days = (today + timedelta(days=count) for count in range(len(DAYS) + 1))
    times = (day + of_day for day in days if DAYS[day.weekday()] in due.days)
    return next(each for each in times if each.timestamp() > after).astimezone(UTC)


Due = Annotated[
    Annotated[Time, Tag("<time>")] | Annotated[Recurring, Tag("<recurring>")],
    Discriminator(lambda value: "<recurring>" if isinstance(value, dict | Recurring) else "<time>"),
]
