"""Each site's last weeks, kept in memory: reading them takes longer than making its plan."""

from datetime import datetime, timedelta

from app.ledger.metering import ClosedQuarter
from app.planning import HISTORY_DAYS, QuarterHistory
from app.store import QuarterRow, Store

# A site of ten assets takes about 160 kB.
MOST_SITES = 1_000


class HistoryCache:
    """For one thread. Only a cache: each use checks it against the database."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._known: dict[str, tuple[QuarterHistory, QuarterRow]] = {}

    def of(self, site_id: str, now: datetime) -> QuarterHistory:
        history, rows = self._with_news(site_id, now) or (
            QuarterHistory(),
            self._weeks(site_id, now),
        )
        for row in rows:
            history.add(ClosedQuarter.model_validate_json(row.quarter))
        if rows:
            if len(self._known) >= MOST_SITES:
                # Sites come round in turn, so the latest is the one that is needed last.
                self._known.popitem()
            self._known[site_id] = history, rows[-1]
        return history

    def _with_news(
        self, site_id: str, now: datetime
    ) -> tuple[QuarterHistory, list[QuarterRow]] | None:
        if site_id not in self._known:
            return None
        history, last = self._known.pop(site_id)
        rows = self._store.quarters(site_id, start=last.start, end=now)
        # Otherwise the site was deleted and stored anew, or the clock went back.
        return (history, rows) if rows[:1] == [last] else None

    def _weeks(self, site_id: str, now: datetime) -> list[QuarterRow]:
        return self._store.quarters(site_id, start=now - timedelta(days=HISTORY_DAYS), end=now)
