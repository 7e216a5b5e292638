"""The tick: decide every site again, and drop what is too old to keep."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from app.monitoring.metrics import Metrics
from app.service import records
from app.service.renewing import Renewer
from app.service.replanning import Replanner
from app.service.retention import Retention
from app.state.answer import VALID_TICKS
from app.store import SiteRow, Store


@dataclass
class Ticker:
    store: Store
    renewer: Renewer
    replanner: Replanner
    retention: Retention
    metrics: Metrics
    length: timedelta
    _last_due_at: datetime | None = None

    def tick(self, due_at: datetime | None = None) -> None:
        """Decide every site again. One that a post wrote meanwhile keeps that newer answer.

        Replicas that name the same `due_at` share the sites between them.
        """
        with self.metrics.tick_seconds.time(), self.replanner.during_tick():
            hard: list[SiteRow] = []
            unproven: list[str] = []
            for rows in self._share(due_at) if due_at else self.store.batches():
                ordinary: list[SiteRow] = []
                for row in rows:
                    (hard if records.was_hard(row.record) else ordinary).append(row)
                unproven += self._renew(ordinary)
            for site_id in unproven + self._renew(hard):
                self.renewer.long_searches.add(site_id)
            self.retention.prune()

    def _renew(self, rows: list[SiteRow]) -> list[str]:
        changes, unproven = self.renewer.renew(rows)
        for row, record in changes:
            self.replanner.consider(row.id, record, row)
        return unproven

    def _share(self, due_at: datetime) -> Iterator[list[SiteRow]]:
        # After the clock went back, ticks that were done are due again.
        went_back = self._last_due_at is not None and due_at <= self._last_due_at
        kept = VALID_TICKS * self.length
        self.retention.note_gap(due_at - (self._last_due_at or due_at) - kept)
        self.store.leases.keep_ticks(due_at - kept, due_at if went_back else due_at + kept)
        self._last_due_at = due_at
        return self.store.claimed_batches(due_at)
