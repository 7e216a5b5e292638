"""Fetch the prices that sites ask for, apart from the tick.

Turns are taken in the database, so replicas and restarts together stay within a service's limits.
A request needs two: its feed's at that service, and the service's own, which backoff pushes out.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from app.clock import Clock
from app.markets.book import PriceBook
from app.markets.faults import FeedError
from app.markets.feed import Feed, Quotes
from app.markets.quarters import midnight
from app.markets.sources import Source, sources_of
from app.monitoring.metrics import Metrics
from app.quarters import quarter_of
from app.settings import Settings
from app.store import Price, PriceStore

log = logging.getLogger(__name__)

# TenneT's limit, and far under ENTSO-E's 400 a minute, however many zones are asked for.
REQUEST_GAP = timedelta(seconds=1)
FIRST_BACKOFF_SECONDS = 15
LONGEST_BACKOFF_SECONDS = 600
# Other outcomes are about one feed, and must not hold up the other zones.
SERVICE_FAULTS = {"timeout", "unavailable", "unauthorized", "rate_limited"}
# An estimate that has not moved is stored again this often, to show that it still holds.
CONFIRM_AFTER = timedelta(minutes=1)


class Poller:
    def __init__(
        self, book: PriceBook, store: PriceStore, metrics: Metrics, settings: Settings, clock: Clock
    ) -> None:
        self._book = book
        self._store = store
        self._metrics = metrics
        self._settings = settings
        self._clock = clock
        self._feeds: set[Feed] = set()
        self._stopping = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Poll in a thread. Leaving waits for a request that is under way."""
        thread = threading.Thread(target=self._run, name="prices", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            thread.join()

    def poll(self) -> None:
        """Make the requests that are due."""
        wanted = self._book.wanted(self._clock())
        for feed in self._feeds.difference(wanted):
            self._metrics.prices_old.remove(str(feed))
        self._feeds.intersection_update(wanted)
        for feed in wanted:
            sources = sources_of(feed, self._settings)
            if not (sources or feed in self._feeds):
                needs = "KWARTIER_" + ("TENNET" if feed.prices == "imbalance" else "ENTSOE")
                facts = {"feed": str(feed), "set": f"{needs}_KEY"}
                log.error("prices need a key", extra={"facts": facts})
            for source in sources:
                self._try(feed, source)
            now = self._clock()
            is_old = self._book.quotes(feed, now).is_old(feed, now)
            self._metrics.prices_old.labels(str(feed)).set(is_old)
            self._feeds.add(feed)

    def _run(self) -> None:
        pause_seconds = 0.0
        while not self._stopping.wait(pause_seconds):
            try:
                self.poll()
                pause_seconds = REQUEST_GAP.total_seconds()
            except Exception:
                log.exception("polling prices failed")
                pause_seconds = FIRST_BACKOFF_SECONDS

    def _try(self, feed: Feed, source: Source) -> None:
        now = self._clock()
        if self._stopping.is_set() or not _missing(feed, self._book.quotes(feed, now), now):
            return
        turn = f"{source.name}/{feed}"
        if not self._store.take_turns({source.name: REQUEST_GAP, turn: source.interval}, now):
            return
        # Another replica may have fetched them since the book was read.
        if not (missing := _missing(feed, self._book.quotes(feed, now, reread=True), now)):
            return
        try:
            prices = source.fetch(missing)
        except FeedError as error:
            self._back_off(feed, source, error)
            return
        self._keep(feed, source, prices)
        self._store.forgive(source.name)
        self._metrics.price_requests.labels(source.name, "ok").inc()

    def _keep(self, feed: Feed, source: Source, prices: list[Price]) -> None:
        # Read after the answer came: that is when its prices became known.
        now = self._clock()
        known = self._book.quotes(feed, now).by_start
        # A price from further ahead than can be known would pass for the last good one.
        latest = midnight(now, 2) if feed.prices == "day_ahead" else now + CONFIRM_AFTER
        earliest = midnight(now, -2) if feed.prices == "day_ahead" else now - timedelta(hours=1)
        possible = (each for each in prices if earliest <= each.start < latest)
        if news := [each for each in possible if _is_news(each, known.get(each.start))]:
            self._store.add(str(feed), source.name, news, now)
            self._book.quotes(feed, now, reread=True)

    def _back_off(self, feed: Feed, source: Source, error: FeedError) -> None:
        self._metrics.price_requests.labels(source.name, error.outcome).inc()
        facts = {"feed": str(feed), "source": source.name, "cause": self._without_keys(str(error))}
        log.warning("no prices fetched", extra={"facts": facts})
        if error.outcome in SERVICE_FAULTS:
            doubled_seconds = FIRST_BACKOFF_SECONDS * 2 ** min(self._store.failures(source.name), 9)
            seconds = max(min(doubled_seconds, LONGEST_BACKOFF_SECONDS), error.wait_seconds)
            self._store.hold_off(source.name, self._clock(), seconds)

    def _without_keys(self, text: str) -> str:
        """A service may quote the request in its answer, and a parser may quote the answer."""
        for key in filter(None, (self._settings.entsoe_key, self._settings.tennet_key)):
            text = text.replace(key.get_secret_value(), "***")
        return text[:300]


def _missing(feed: Feed, quotes: Quotes, now: datetime) -> datetime | None:
    return quotes.first_missing(now) if feed.prices == "day_ahead" else quarter_of(now)


def _is_news(price: Price, known: Price | None) -> bool:
    if known is None:
        return True
    has_moved = price._replace(until=known.until) != known
    return price.until - known.until >= (timedelta(0) if has_moved else CONFIRM_AFTER)
