"""Read a site, take the control step, and store the result: for a write, and for the tick.

No lock is held while solving. The clock is read after the row, and the result lands only if the
row is unchanged, so an older answer never replaces a newer one.

Every decision starts with a short search, which proves an ordinary site. A hard site's long search
never holds what another site needs: the tick leaves it to a backlog, and only a few writes at a
time may run one.
"""

import logging
import threading
from datetime import datetime, timedelta

from app.clock import Clock
from app.control import records
from app.control.answer import SiteAnswer
from app.control.backlog import Backlog
from app.control.budget import QUICK_SECONDS, Budget
from app.control.freshness import stale_assets
from app.control.merge import merge, replace
from app.control.post import StatePost
from app.control.state import StoredSite
from app.control.step import VALID_TICKS, Decision, step
from app.equipment import ManagedSite
from app.metrics import Metrics
from app.settings import Settings
from app.store import SiteRecord, SiteRow, Store

log = logging.getLogger(__name__)

# Every lost race is another writer's success, so only a flood of posts to one site gets this far.
MAX_ATTEMPTS = 100
# Far fewer than the 40 threads that serve requests, so that polls always find one.
MAX_LONG_WRITES = 2


class UnknownSiteError(Exception):
    def __init__(self, site_id: str) -> None:
        super().__init__(f"there is no site {site_id!r}: PUT its document first")


class SiteBusyError(Exception):
    def __init__(self, site_id: str) -> None:
        super().__init__(f"site {site_id!r} has too many writes at once; nothing was changed")


class Controller:
    """Safe to share between threads. Its methods block: keep them off the event loop."""

    def __init__(self, store: Store, metrics: Metrics, settings: Settings, clock: Clock) -> None:
        self.store = store
        self.metrics = metrics
        self._clock = clock
        self._tick = timedelta(seconds=settings.tick_seconds)
        self._retention = timedelta(days=settings.history_days)
        # A search that outlasts the tick would always find its row changed.
        self._long_seconds = min(settings.time_budget_seconds, settings.tick_seconds / 2)
        self._quick_seconds = min(QUICK_SECONDS, self._long_seconds)
        self._long_writes = threading.BoundedSemaphore(MAX_LONG_WRITES)
        self.backlog = Backlog(self._search_longer)

    def close(self) -> None:
        self.backlog.close()
        self.store.close()

    def put(self, site_id: str, site: ManagedSite) -> tuple[SiteRecord, bool]:
        """Store a whole document. Also tells whether the site is new."""
        for attempt in range(MAX_ATTEMPTS):
            row, now = self.store.site(site_id), self._clock()
            stored = replace(_readable(row), site, now)
            record = self._accept(site_id, stored, now, is_retry=attempt > 0)
            if self.store.swap([(row, record)]) if row else self.store.create(site_id, record):
                log.info("site stored", extra={"facts": {"site": site_id, "status": record.status}})
                return record, row is None
        raise SiteBusyError(site_id)

    def post(self, site_id: str, post: StatePost) -> SiteRecord:
        for attempt in range(MAX_ATTEMPTS):
            row, now = self.store.site(site_id), self._clock()
            if row is None:
                raise UnknownSiteError(site_id)
            stored = merge(records.load(row.record), post, now)
            record = self._accept(site_id, stored, now, is_retry=attempt > 0)
            if self.store.swap([(row, record)]):
                _log_change(row, record)
                return record
        raise SiteBusyError(site_id)

    def delete(self, site_id: str) -> None:
        if not self.store.delete(site_id):
            raise UnknownSiteError(site_id)
        log.info("site deleted", extra={"facts": {"site": site_id}})

    def tick(self) -> None:
        """Decide every site again. One that a post wrote meanwhile keeps that newer answer."""
        with self.metrics.tick_seconds.time():
            hard: list[SiteRow] = []
            unproven: list[str] = []
            for rows in self.store.batches():
                ordinary: list[SiteRow] = []
                for row in rows:
                    (hard if records.was_hard(row.record) else ordinary).append(row)
                unproven += self._renew(ordinary)
            for site_id in unproven + self._renew(hard):
                self.backlog.add(site_id)
            while self.store.prune_history(self._clock() - self._retention):
                pass

    def _accept(
        self, site_id: str, stored: StoredSite, now: datetime, *, is_retry: bool
    ) -> SiteRecord:
        try:
            decision = self._step(stored, now, budget := Budget(self._quick_seconds))
            # After a lost race, another long search would likely lose again.
            if not (budget.sufficed or is_retry) and self._long_writes.acquire(blocking=False):
                try:
                    decision = self._step(stored, now, Budget(self._long_seconds))
                finally:
                    self._long_writes.release()
        except Exception as error:
            stale = list(stale_assets(stored, now))
            fallback_kw = {asset.id: asset.safe_kw for asset in stored.site.assets}
            answer = self._fallback(site_id, fallback_kw, stale, now, error)
            decision = Decision(answer, stored.state, [])
        return records.dump(stored.site, decision)

    def _renew(self, rows: list[SiteRow]) -> list[str]:
        """Store a short search's answer for each row, and name the sites that need more."""
        budgets = {row.id: Budget(self._quick_seconds) for row in rows}
        if changes := [(row, new) for row in rows if (new := self._renewed(row, budgets[row.id]))]:
            self.store.swap(changes)
        return [site_id for site_id, budget in budgets.items() if not budget.sufficed]

    def _search_longer(self, site_id: str) -> None:
        if row := self.store.site(site_id):
            decision = self._step(
                records.load(row.record), self._clock(), Budget(self._long_seconds)
            )
            record = records.record_of(row.record.document, decision)
            if self.store.swap([(row, record)]):
                _log_change(row, record)

    def _renewed(self, row: SiteRow, budget: Budget) -> SiteRecord | None:
        try:
            record = self._decide(row, self._clock(), budget)
        except Exception:
            # Not even its fallback can be read. The last answer expires at the site by itself.
            log.exception("site is unreadable", extra={"facts": {"site": row.id}})
            self.metrics.fallbacks.inc()
            return None
        _log_change(row, record)
        return record

    def _decide(self, row: SiteRow, now: datetime, budget: Budget) -> SiteRecord:
        stored = None
        try:
            stored = records.load(row.record)
            return records.record_of(row.record.document, self._step(stored, now, budget))
        except Exception as error:
            stale = list(stale_assets(stored, now)) if stored else []
            answer = self._fallback(row.id, records.last_fallback_kw(row.record), stale, now, error)
            return records.with_answer(row.record, answer)

    def _step(self, stored: StoredSite, now: datetime, budget: Budget) -> Decision:
        decision = step(stored, now, budget, self._tick)
        self.metrics.solve_seconds.observe(decision.answer.solve_seconds)
        return decision

    def _fallback(
        self,
        site_id: str,
        fallback_kw: dict[str, float],
        stale: list[str],
        now: datetime,
        error: Exception,
    ) -> SiteAnswer:
        log.error("solve failed", exc_info=error, extra={"facts": {"site": site_id}})
        self.metrics.fallbacks.inc()
        return SiteAnswer(
            status="fallback",
            reason=f"{type(error).__name__}: {error}",
            setpoints_kw=fallback_kw,
            grid_kw=sum(fallback_kw.values()),
            cost=None,
            gap=None,
            violations=[],
            stale=stale,
            solve_seconds=0.0,
            computed_at=now,
            valid_until=now + VALID_TICKS * self._tick,
            fallback_kw=fallback_kw,
        )


def _readable(row: SiteRow | None) -> StoredSite | None:
    """A PUT must be able to mend a site that can no longer be read."""
    try:
        return records.load(row.record) if row else None
    except (ValueError, LookupError):
        return None


def _log_change(row: SiteRow, record: SiteRecord) -> None:
    # A hard site may go between these two at every tick, with the same setpoints.
    statuses = {record.status, row.record.status}
    if len(statuses) > 1 and statuses != {"optimal", "feasible"}:
        facts = {"site": row.id, "status": record.status, "was": row.record.status}
        log.info("status changed", extra={"facts": facts})
