"""Which quarter of an hour, which week and which month a time is in."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from solvers.quarters import QUARTER_SECONDS

MINUTE = timedelta(minutes=1)
QUARTER = timedelta(seconds=QUARTER_SECONDS)


def quarter_start(time: float) -> float:
    """The start of a time's quarter. Every time zone in use is whole quarters off UTC."""
    return time // QUARTER_SECONDS * QUARTER_SECONDS


def quarter_of(moment: datetime) -> datetime:
    return datetime.fromtimestamp(quarter_start(moment.timestamp()), UTC)


def month_of(time: float, zone: ZoneInfo) -> str:
    """The local month, as in 2025-06."""
    local = datetime.fromtimestamp(time, zone)
    return f"{local.year}-{local.month:02}"


def next_month(time: float, zone: ZoneInfo) -> float:
    """When the next local month begins."""
    local = datetime.fromtimestamp(time, zone)
    return datetime(
        local.year + local.month // 12, local.month % 12 + 1, 1, tzinfo=zone
    ).timestamp()


def week_of(time: float, zone: ZoneInfo) -> str:
    """The local week, by its Monday, as in 2025-06-02."""
    return _monday(time, zone).isoformat()


def next_week(time: float, zone: ZoneInfo) -> float:
    """When the next local week begins."""
    monday = _monday(time, zone) + timedelta(weeks=1)
    return datetime(monday.year, monday.month, monday.day, tzinfo=zone).timestamp()


def _monday(time: float, zone: ZoneInfo) -> date:
    day = datetime.fromtimestamp(time, zone).date()
    return day - timedelta(day.weekday())
