"""One market's prices in one zone, and what is known of them."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from app.markets.quarters import AMSTERDAM, midnight, quarters
from app.quarters import quarter_of
from app.site import ManagedSite
from app.store import Price

# From this hour in Amsterdam, tomorrow's day-ahead prices should be out.
PUBLICATION_HOUR = 13
# TenneT publishes about two minutes late.
IMBALANCE_OLD_AFTER = timedelta(minutes=5)


class Feed(NamedTuple):
    prices: str
    zone: str

    def __str__(self) -> str:
        return f"{self.prices}/{self.zone}"


class Quotes:
    """The newest price of each recent quarter of a feed."""

    def __init__(self, prices: Iterable[Price] = ()) -> None:
        self.by_start = {price.start: price for price in prices}
        self.last = self.by_start[max(self.by_start)] if self.by_start else None

    def first_missing(self, now: datetime) -> datetime | None:
        """The first quarter whose day-ahead price should be published by now, but is unknown."""
        days = 2 if now.astimezone(AMSTERDAM).hour >= PUBLICATION_HOUR else 1
        expected = quarters(quarter_of(now), midnight(now, days))
        return next((start for start in expected if start not in self.by_start), None)

    def is_old(self, feed: Feed, now: datetime) -> bool:
        if feed.prices == "imbalance":
            return self.last is None or now - self.last.until > IMBALANCE_OLD_AFTER
        return quarter_of(now) not in self.by_start


def feeds_of(site: ManagedSite) -> set[Feed]:
    """The feeds that a site needs. Day-ahead is always one: it backs up imbalance prices."""
    markets = [ean.market for ean in site.eans if ean.market]
    return {Feed(prices, each.zone) for each in markets for prices in (each.prices, "day_ahead")}
