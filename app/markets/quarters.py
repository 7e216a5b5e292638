"""What every feed is reduced to: a price for each quarter."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from app.quarters import QUARTER, quarter_of

# The coupled market's delivery day is the Central European one, in every zone.
AMSTERDAM = ZoneInfo("Europe/Amsterdam")
# In EUR/kWh, and far above the day-ahead market's cap: more is a wrong unit.
HIGHEST_PRICE = 100.0
LONGEST_PERIOD = timedelta(days=32)

QuarterPrices = dict[datetime, float]


def midnight(moment: datetime, days_later: int = 0) -> datetime:
    day = moment.astimezone(AMSTERDAM).date() + timedelta(days=days_later)
    return datetime.combine(day, time(), AMSTERDAM).astimezone(UTC)


def quarters(start: datetime, end: datetime) -> list[datetime]:
    if start.tzinfo is None or start != quarter_of(start) or (end - start) % QUARTER:
        raise ValueError(f"{start} to {end} is not whole quarters with an offset")
    if not start < end <= start + LONGEST_PERIOD:
        raise ValueError(f"{start} to {end} is no period of delivery")
    return [quarter_of(start) + index * QUARTER for index in range((end - start) // QUARTER)]


def credible(price: float) -> float:
    if not abs(price) <= HIGHEST_PRICE:
        raise ValueError(f"{price} EUR/kWh is no price")
    return price
