"""The price services: what to ask each, and how often it may be asked."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from itertools import groupby
from typing import NamedTuple

from app.markets import http as web
from app.markets.balance import estimate, parse_balance_delta
from app.markets.energyzero import parse_energyzero
from app.markets.entsoe import parse_entsoe
from app.markets.faults import no_data
from app.markets.feed import Feed
from app.markets.quarters import AMSTERDAM, QuarterPrices, midnight
from app.quarters import QUARTER, quarter_of
from app.settings import Settings
from app.site.market import ZONES
from app.store import Price

# Only while prices are missing: on an ordinary day one request brings them all.
DAY_AHEAD_INTERVAL = timedelta(minutes=5)
# As often as TenneT publishes, which is half of its limit of 10 a minute.
IMBALANCE_INTERVAL = timedelta(seconds=12)


class Source(NamedTuple):
    name: str
    interval: timedelta
    fetch: Callable[[datetime], list[Price]]
    """Takes the first quarter that is missing."""


def sources_of(feed: Feed, settings: Settings) -> list[Source]:
    """The services that offer a feed, in the order to try them. One without its key is left out."""
    if feed.prices == "imbalance":
        tennet = Source("tennet", IMBALANCE_INTERVAL, partial(_tennet, settings))
        return [tennet] if settings.tennet_key else []
    entsoe = Source("entsoe", DAY_AHEAD_INTERVAL, partial(_entsoe, settings, feed.zone))
    energyzero = Source("energyzero", DAY_AHEAD_INTERVAL, partial(_energyzero, settings))
    return [entsoe] * bool(settings.entsoe_key) + [energyzero] * (feed.zone == "NL")


def _energyzero(settings: Settings, missing: datetime) -> list[Price]:
    query = {
        "energyType": "ENERGY_TYPE_ELECTRICITY",
        "date": f"{missing.astimezone(AMSTERDAM):%d-%m-%Y}",
        "interval": "INTERVAL_QUARTER",
    }
    url = f"{settings.energyzero_url}/prices"
    return _both_ways(parse_energyzero(web.get(url, query, {}, settings.price_timeout_seconds)))


def _entsoe(settings: Settings, zone: str, missing: datetime) -> list[Price]:
    assert settings.entsoe_key
    code = ZONES.get(zone, zone)
    query = {
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        "in_Domain": code,
        "out_Domain": code,
        # The day before is the estimate for a day that stays away.
        "periodStart": f"{midnight(missing, -1):%Y%m%d%H%M}",
        "periodEnd": f"{midnight(missing, 2):%Y%m%d%H%M}",
        "securityToken": settings.entsoe_key.get_secret_value(),
    }
    body = web.get(settings.entsoe_url, query, {}, settings.price_timeout_seconds)
    return _both_ways(parse_entsoe(body, code))


def _tennet(settings: Settings, _missing: datetime) -> list[Price]:
    assert settings.tennet_key
    url = f"{settings.tennet_url}/balance-delta-high-res/latest"
    headers = {"apikey": settings.tennet_key.get_secret_value(), "Accept": "application/json"}
    points = parse_balance_delta(web.get(url, {}, headers, settings.price_timeout_seconds))
    prices = []
    for start, group in groupby(points, lambda point: quarter_of(point.start)):
        so_far = list(group)
        # The window cuts off the head of its oldest quarter, which was seen whole before.
        is_cut = start < points[0].start and start + QUARTER <= points[-1].start
        if not is_cut and (found := estimate(so_far)):
            state, shortage, surplus = found
            prices.append(Price(start, so_far[-1].end, shortage, surplus, state))
    if not prices:
        raise no_data()
    return prices


def _both_ways(prices: QuarterPrices) -> list[Price]:
    return [Price(start, start + QUARTER, price, price) for start, price in prices.items()]
