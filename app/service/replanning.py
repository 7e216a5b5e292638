"""Keep each site's plan up to date, in the background. The last plan serves meanwhile.

Whether a plan is due follows from the stored rows alone, so a restart loses no request for one.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from datetime import datetime

from app.clock import Clock
from app.markets.book import PriceBook
from app.monitoring.metrics import Metrics
from app.planning import QuarterHistory, make_plan
from app.planning.key import Planned, is_due
from app.service import records
from app.service.history_cache import HistoryCache
from app.service.site_queue import SiteQueue
from app.state.stored import StoredSite
from app.store import PlanRecord, PlanRow, SiteRecord, SiteRow, Store

# Plans must go on even when ticks follow each other without a pause.
LONGEST_WAIT_SECONDS = 2.0


class Replanner:
    def __init__(
        self,
        store: Store,
        book: PriceBook,
        metrics: Metrics,
        clock: Clock,
        on_plan: Callable[[str], None],
        workers: Executor,
    ) -> None:
        self._store = store
        self._book = book
        self._metrics = metrics
        self._clock = clock
        self._on_plan = on_plan
        self._workers = workers
        self._histories = HistoryCache(store)
        self._failed: set[tuple[str, str | None]] = set()
        self._may_start = threading.Event()
        self._may_start.set()
        self.queue = SiteQueue("plan", self._replan_alone)
        metrics.plans_waiting.set_function(self.queue.__len__)

    def consider(self, site_id: str, record: SiteRecord, row: SiteRow | None) -> None:
        """Queue a site whose `record` calls for another plan than `row` has. This never waits."""
        if self._is_due(site_id, record.plan_key, row.plan if row else None, self._clock()):
            self.queue.add(site_id)

    def wait_for_plans(self) -> None:
        """Return once every plan that is due has been stored and applied, or has failed."""
        self.queue.wait()
        for rows in self._store.batches():
            for row in rows:
                self.consider(row.id, row.record, row)
        self.queue.wait()

    @contextmanager
    def during_tick(self) -> Iterator[None]:
        """Start no plan meanwhile: sharing the interpreter would double the tick's time."""
        # Failures are tried again once a tick. At every post, they would crowd out the others.
        self._failed.clear()
        self._may_start.clear()
        try:
            yield
        finally:
            self._may_start.set()

    def _is_due(self, site_id: str, key: str | None, plan: PlanRow | None, now: datetime) -> bool:
        if key is None or (site_id, key) in self._failed:
            return False
        return is_due(key, now, Planned(plan.key, plan.planned_at) if plan else None)

    def _replan_alone(self, site_id: str) -> None:
        """Leave a site that another replica is planning. The next tick looks at it again."""
        self._may_start.wait(LONGEST_WAIT_SECONDS)
        with self._store.leases.lease(f"plan/{site_id}", self._clock()) as is_ours:
            if is_ours:
                self._replan(site_id)

    def _replan(self, site_id: str) -> None:
        row, now = self._store.site(site_id), self._clock()
        if row is None or not self._is_due(site_id, row.record.plan_key, row.plan, now):
            return
        try:
            is_stored = self._plan(row, now)
        except Exception:
            self._failed.add((site_id, row.record.plan_key))
            self._metrics.plan_failures.inc()
            raise
        if is_stored:
            self._on_plan(site_id)

    def _plan(self, row: SiteRow, now: datetime) -> bool:
        assert row.record.plan_key is not None
        with self._metrics.plan_seconds.time():
            stored = records.load(row)
            # The key may come from a replica that has seen newer prices than this one.
            site = self._book.priced(stored.site, now, reread=True).site
            given = stored._replace(site=site), self._histories.of(row.id, site, now), now
            record = self._workers.submit(_plan_record, row.record.plan_key, *given).result()
        return self._store.swap_plan(row, record)


def _plan_record(
    key: str, stored: StoredSite, history: QuarterHistory, now: datetime
) -> PlanRecord:
    return records.plan_record(key, make_plan(stored, history, now))
