"""Each site's last weeks, kept in memory: reading them takes longer than making its plan."""

from datetime import datetime, timedelta

from app.control.bookkeeping import ClosedQuarter
from app.planning import PAST_DAYS, Past
from app.store import QuarterRow, Store

# A site of ten assets takes about 160 kB.
MOST_SITES = 1_000


class Pasts:
    """For one thread. Only a cache: each use checks it against the database."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._known: dict[str, tuple[Past, QuarterRow]] = {}

    def of(self, site_id: str, now: datetime) -> Past:
        past, rows = self._with_news(site_id, now) or (Past(), self._weeks(site_id, now))
        for row in rows:
            past.add(ClosedQuarter.model_validate_json(row.quarter))
        if rows:
            if len(self._known) >= MOST_SITES:
                # Sites come round in turn, so the latest is the one that is needed last.
                self._known.popitem()
            self._known[site_id] = past, rows[-1]
        return past

    def _with_news(self, site_id: str, now: datetime) -> tuple[Past, list[QuarterRow]] | None:
        if site_id not in self._known:
            return None
        past, last = self._known.pop(site_id)
        rows = self._store.quarters(site_id, start=last.start, end=now)
        # Otherwise the site was deleted and stored anew, or the clock went back.
        return (past, rows) if rows[:1] == [last] else None

    def _weeks(self, site_id: str, now: datetime) -> list[QuarterRow]:
        return self._store.quarters(site_id, start=now - timedelta(days=PAST_DAYS), end=now)
