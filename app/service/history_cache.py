"""Each site's last weeks, kept in memory: reading them takes longer than making its plan."""

from datetime import datetime, timedelta

from app.ledger.metering import ClosedQuarter
from app.planning import HISTORY_DAYS, QuarterHistory
from app.service import records
from app.site import ManagedSite
from app.store import QuarterRow, Store

# Each asset and each meter takes 43 kB, so this holds a thousand sites with five of them.
MOST_BYTES = 220_000_000


class HistoryCache:
    """For one thread. Only a cache: each use checks it against the database."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._known: dict[str, tuple[QuarterHistory, QuarterRow]] = {}
        self.size_bytes = 0

    def of(self, site_id: str, site: ManagedSite, now: datetime) -> QuarterHistory:
        """The site's ledger, and its loaded past where the ledger knows nothing."""
        history = self._of_ledger(site_id, now)
        # One row, which is quick to read. So no replica can hold on to an older one.
        past = records.load_past(self._store, site_id)
        return history.filled(past.subjects(site, now), now.timestamp()) if past else history

    def _of_ledger(self, site_id: str, now: datetime) -> QuarterHistory:
        history, rows = self._with_news(site_id, now) or (
            QuarterHistory(),
            self._weeks(site_id, now),
        )
        for row in rows:
            history.add(ClosedQuarter.model_validate_json(row.quarter))
        if rows and history.size_bytes <= MOST_BYTES:
            while self.size_bytes + history.size_bytes > MOST_BYTES:
                # Sites come round in turn, so the latest is the one that is needed last.
                self._take(next(reversed(self._known)))
            self._known[site_id] = history, rows[-1]
            self.size_bytes += history.size_bytes
        return history

    def _take(self, site_id: str) -> tuple[QuarterHistory, QuarterRow]:
        history, last = self._known.pop(site_id)
        self.size_bytes -= history.size_bytes
        return history, last

    def _with_news(
        self, site_id: str, now: datetime
    ) -> tuple[QuarterHistory, list[QuarterRow]] | None:
        if site_id not in self._known:
            return None
        history, last = self._take(site_id)
        rows = self._store.quarters(site_id, start=last.start, end=now)
        # Otherwise the site was deleted and stored anew, or the clock went back.
        return (history, rows) if rows[:1] == [last] else None

    def _weeks(self, site_id: str, now: datetime) -> list[QuarterRow]:
        return self._store.quarters(site_id, start=now - timedelta(days=HISTORY_DAYS), end=now)
