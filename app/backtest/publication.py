"""What a site could know at each step: prices and limits are posted when they came out."""

from collections import defaultdict
from datetime import UTC, datetime, time, timedelta
from typing import Any

import numpy as np

from app.backtest.scenario import Fields, Place, Scenario
from app.markets.balance import estimate
from app.quarters import quarter_start
from solvers.quarters import QUARTER_SECONDS

# Tomorrow's prices come out at this local time.
PUBLICATION = time(13)
IMBALANCE_PRICES = ("shortage_price", "surplus_price")
# TenneT's feed was measured to run this far behind.
FEED_DELAY = timedelta(seconds=130)


class PriceFeed:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.told_quarters = scenario, 0
        self.next_publication = scenario.start
        self.imbalance = [each for each in scenario.terms if each.field in IMBALANCE_PRICES]
        self.points = defaultdict(list)
        for point in scenario.feed:
            self.points[quarter_start(point.start.timestamp())].append(point)
        # Until the feed has spoken, no price is known, and none is steered on.
        self.latest: dict[str, float | None] = dict.fromkeys(IMBALANCE_PRICES)

    def at(self, now: datetime) -> Fields:
        """The site-level and EAN-level part of a state post."""
        values = self._day_ahead(now) if now >= self.next_publication else {}
        post: Fields = {"eans": {}}
        for place, value in (values | self._imbalance(now)).items():
            holder = post["eans"].setdefault(place.id, {}) if place.collection else post
            holder[place.field] = value
        return post

    def _day_ahead(self, now: datetime) -> dict[Place, Any]:
        scenario, local = self.scenario, now.astimezone(self.scenario.site.zone)
        last_day = local.date() + timedelta(days=local.time() >= PUBLICATION)
        self.next_publication = datetime.combine(last_day, PUBLICATION, local.tzinfo)
        until = datetime.combine(last_day + timedelta(days=1), time(), local.tzinfo)
        first, end = self.told_quarters, int(np.searchsorted(scenario.quarters, until.timestamp()))
        if first == end:
            return {}
        self.told_quarters, start = end, datetime.fromtimestamp(scenario.quarters[first], UTC)
        return {
            place: {"start": start, "values": values[first:end].tolist()}
            for place, values in scenario.terms.items()
            if place not in self.imbalance
        }

    def _imbalance(self, now: datetime) -> dict[Place, Any]:
        scenario = self.scenario
        if not scenario.feed:
            quarter = int((now - scenario.start).total_seconds()) // QUARTER_SECONDS
            return {place: float(scenario.terms[place][quarter]) for place in self.imbalance}
        points = self.points[quarter_start(now.timestamp())]
        if guess := estimate([point for point in points if point.end + FEED_DELAY <= now]):
            self.latest = {name: getattr(guess, name) for name in IMBALANCE_PRICES}
        return {place: self.latest[place.field] for place in self.imbalance}
