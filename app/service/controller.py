"""Read a site, take the control step, and store the result: for a write, and for the tick.

No lock is held while solving. The clock is read after the row, and the result lands only if the
row is unchanged, so an older answer never replaces a newer one.

Every decision starts with a short search, which proves an ordinary site. A hard site's long search
never holds what another site needs: the tick leaves it to a backlog, and only a few writes at a
time may run one.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta

from app.clock import Clock
from app.control.budget import QUICK_SECONDS, Budget
from app.control.step import VALID_TICKS
from app.errors import InputError
from app.intake.merge import merge, replace
from app.intake.post import StatePost
from app.limits import Limits
from app.markets.book import LOOK_BACK, PriceBook
from app.monitoring.metrics import Metrics
from app.service import audit_log, kernels, records
from app.service.poller import Poller
from app.service.replanning import Replanner
from app.service.site_queue import SiteQueue
from app.service.step_runner import StepRunner
from app.settings import Settings
from app.site import ManagedSite
from app.state.overrides import Overrides
from app.state.stored import StoredSite
from app.store import SiteRecord, SiteRow, Store, UnknownSiteError
from app.workers import Workers

log = logging.getLogger(__name__)

# Every lost race is another writer's success, so only a flood of posts to one site gets this far.
MAX_ATTEMPTS = 100
# Far fewer than the 40 threads that serve requests, so that polls always find one.
MAX_LONG_WRITES = 2
# A larger site would hold up the posts that are stored together with its own.
SMALL_SITE_BYTES = 30_000
# By a clock that is far ahead, the whole ledger is old. The operator gets time to set it right.
SUSPECT_JUMP = timedelta(hours=1)
SUSPECT_FOR_SECONDS = 86_400


class SiteBusyError(Exception):
    def __init__(self, site_id: str) -> None:
        super().__init__(f"site {site_id!r} has too many writes at once; nothing was changed")


class Controller:
    """Safe to share between threads. Its methods block: keep them off the event loop."""

    def __init__(self, store: Store, metrics: Metrics, settings: Settings, clock: Clock) -> None:
        self.store = store
        self.metrics = metrics
        self.limits = Limits.for_stored_sites(settings)
        self.clock = clock
        self.tick_length = timedelta(seconds=settings.tick_seconds)
        self._last_due_at: datetime | None = None
        self._prunes_from_seconds = time.monotonic()
        self._history_kept = timedelta(days=settings.history_days)
        self._ledger_kept = timedelta(days=settings.ledger_days)
        # A search that outlasts the tick would always find its row changed.
        self._long_seconds = min(settings.time_budget_seconds, settings.tick_seconds / 2)
        self._quick_seconds = min(QUICK_SECONDS, self._long_seconds)
        self._long_writes = threading.BoundedSemaphore(MAX_LONG_WRITES)
        self.backlog = SiteQueue("long search", self._search_longer)
        self._book = PriceBook(
            store.prices, VALID_TICKS * max(self.tick_length, timedelta(minutes=1))
        )
        self.decider = StepRunner(self._book, metrics, self.tick_length)
        self.poller = Poller(self._book, store.prices, metrics, settings, clock)
        self._planners = Workers(
            min(settings.workers, 1),
            deadline_seconds=settings.planner_seconds,
            scheduler=settings.dask_scheduler,
            warm_up=kernels.warm_up,
        )
        self.replanner = Replanner(
            store, self._book, metrics, clock, self._follow_plan, self._planners
        )

    def close(self) -> None:
        self.replanner.backlog.close()
        self._planners.close()
        self.backlog.close()
        self.store.close()

    def put(self, site_id: str, site: ManagedSite, by: str = "local") -> tuple[SiteRecord, bool]:
        """Store a whole document, and tell whether the site is new. `by` names the token."""
        for attempt in range(MAX_ATTEMPTS):
            row, now = self.store.site(site_id), self.clock()
            stored = replace(earlier := _readable(row), site, now)
            if row and not earlier:
                stored.state.overrides = records.salvaged_overrides(row).within(site)
            record = self._accept(site_id, stored, now, is_retry=attempt > 0)
            change = audit_log.of_put(earlier.site if earlier else None, site, by, now)
            record = record._replace(change=change)
            if self.store.swap([(row, record)]) if row else self.store.create(site_id, record):
                log.info("site stored", extra={"facts": {"site": site_id, "status": record.status}})
                self._consider_plan(site_id, row, record)
                return record, row is None
        raise SiteBusyError(site_id)

    def post(self, site_id: str, post: StatePost, by: str = "local") -> SiteRecord:
        for attempt in range(MAX_ATTEMPTS):
            row, now = self.store.site(site_id), self.clock()
            if row is None:
                raise UnknownSiteError(site_id)
            record = self._posted(row, post, by, now, is_retry=attempt > 0)
            if self.store.swap([(row, record)]):
                _log_change(row, record)
                self._consider_plan(site_id, row, record)
                return record
        raise SiteBusyError(site_id)

    def post_together(self, posts: Mapping[str, tuple[StatePost, str]]) -> dict[str, SiteRecord]:
        """Store ordinary posts in one transaction, and give the records of those that landed.

        One that is refused, large, hard or outrun is left out, for `post` to deal with alone.
        """
        rows, now, changes = self.store.some_sites(list(posts)), self.clock(), []
        for row in rows:
            if len(row.record.document) > SMALL_SITE_BYTES or records.was_hard(row.record):
                continue
            with suppress(InputError, ValueError, LookupError):
                record = self._posted(row, *posts[row.id], now, is_retry=True)
                changes += [] if records.was_hard(record) else [(row, record)]
        landed = self.store.swap(changes) if changes else set()
        for row, record in changes:
            if row.id in landed:
                _log_change(row, record)
                self._consider_plan(row.id, row, record)
        return {row.id: record for row, record in changes if row.id in landed}

    def _posted(
        self, row: SiteRow, post: StatePost, by: str, now: datetime, *, is_retry: bool
    ) -> SiteRecord:
        stored = merge(earlier := records.load(row), post, now)
        record = self._accept(row.id, stored, now, is_retry=is_retry)
        self.limits.check_growth(row.record.document, record.document)
        return record._replace(change=audit_log.of_post(post, earlier.site, stored.site, by, now))

    def override(
        self, site_id: str, alter: Callable[[Overrides, ManagedSite, datetime], Overrides], by: str
    ) -> SiteRecord:
        """Start or end a pause or a pin, and decide again at once."""
        for attempt in range(MAX_ATTEMPTS):
            row, now = self.store.site(site_id), self.clock()
            if row is None:
                raise UnknownSiteError(site_id)
            stored = records.load(row)
            before = stored.state.overrides.at(now)
            after = alter(before, stored.site, now)
            stored = stored._replace(state=stored.state.model_copy(update={"overrides": after}))
            record = self._accept(site_id, stored, now, is_retry=attempt > 0)
            record = record._replace(change=audit_log.of_override(before, after, by, now))
            if self.store.swap([(row, record)]):
                _log_change(row, record)
                return record
        raise SiteBusyError(site_id)

    def delete(self, site_id: str, by: str = "local") -> None:
        if not self.store.delete(site_id, audit_log.of_delete(by, self.clock())):
            raise UnknownSiteError(site_id)
        log.info("site deleted", extra={"facts": {"site": site_id}})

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
                self.backlog.add(site_id)
            # Two replicas that drop the same rows would only wait for each other.
            with self.store.leases.lease("prune", self.clock()) as is_ours:
                if is_ours and time.monotonic() >= self._prunes_from_seconds:
                    self._prune()

    def _share(self, due_at: datetime) -> Iterator[list[SiteRow]]:
        # After the clock went back, ticks that were done are due again.
        went_back = self._last_due_at is not None and due_at <= self._last_due_at
        kept = VALID_TICKS * self.tick_length
        if self._last_due_at and due_at - self._last_due_at > kept + SUSPECT_JUMP:
            log.warning("the clock jumped ahead; nothing is dropped for a day")
            self._prunes_from_seconds = time.monotonic() + SUSPECT_FOR_SECONDS
        self.store.leases.keep_ticks(due_at - kept, due_at if went_back else due_at + kept)
        self._last_due_at = due_at
        return self.store.claimed_batches(due_at)

    def _prune(self) -> None:
        while self.store.prune_history(self.clock() - self._history_kept):
            pass
        while self.store.prune_quarters(self.clock() - self._ledger_kept):
            pass
        while self.store.prune_changes(self.clock() - self._ledger_kept):
            pass
        while self.store.prune_prices(
            self.clock() - max(self._ledger_kept, LOOK_BACK["day_ahead"])
        ):
            pass

    def _consider_plan(self, site_id: str, row: SiteRow | None, record: SiteRecord) -> None:
        self.replanner.consider(site_id, record.plan_key, row.plan if row else None)

    def _follow_plan(self, site_id: str) -> None:
        """A write that wins the race may have read the plan before, so a lost one tries again."""
        for _ in range(MAX_ATTEMPTS):
            if (row := self.store.site(site_id)) is None:
                return
            record = self.decider.renewed(row, self.clock(), budget := Budget(self._quick_seconds))
            if self.store.swap([(row, record)]):
                _log_change(row, record)
                if not budget.sufficed:
                    self.backlog.add(site_id)
                return

    def _accept(
        self, site_id: str, stored: StoredSite, now: datetime, *, is_retry: bool
    ) -> SiteRecord:
        budget = Budget(self._quick_seconds)
        decision = self.decider.step_or_fall_back(site_id, stored, now, budget)
        # After a lost race, another long search would likely lose again.
        if not (budget.sufficed or is_retry) and self._long_writes.acquire(blocking=False):
            try:
                decision = self.decider.step_or_fall_back(
                    site_id, stored, now, Budget(self._long_seconds)
                )
            finally:
                self._long_writes.release()
        return records.dump(stored.site, decision, self._book.price_version(stored.site))

    def _renew(self, rows: list[SiteRow]) -> list[str]:
        """Store a short search's answer for each row, and name the sites that need more."""
        budgets = {row.id: Budget(self._quick_seconds) for row in rows}
        if changes := [(row, new) for row in rows if (new := self._renewed(row, budgets[row.id]))]:
            self.store.swap(changes)
        for row, record in changes:
            self._consider_plan(row.id, row, record)
        return [site_id for site_id, budget in budgets.items() if not budget.sufficed]

    def _search_longer(self, site_id: str) -> None:
        if row := self.store.site(site_id):
            stored = records.load(row)
            decision = self.decider.step(stored, self.clock(), Budget(self._long_seconds))
            record = records.with_decision(
                row.record, decision, self._book.price_version(stored.site)
            )
            if self.store.swap([(row, record)]):
                _log_change(row, record)

    def _renewed(self, row: SiteRow, budget: Budget) -> SiteRecord | None:
        try:
            record = self.decider.renewed(row, self.clock(), budget)
        except Exception:
            # Not even its fallback can be read. The last answer expires at the site by itself.
            log.exception("site is unreadable", extra={"facts": {"site": row.id}})
            self.metrics.fallbacks.inc()
            return None
        _log_change(row, record)
        return record


def _readable(row: SiteRow | None) -> StoredSite | None:
    """A PUT must be able to mend a site that can no longer be read."""
    try:
        return records.load(row) if row else None
    except (ValueError, LookupError):
        return None


def _log_change(row: SiteRow, record: SiteRecord) -> None:
    # A hard site may go between these two at every tick, with the same setpoints.
    statuses = {record.status, row.record.status}
    if len(statuses) > 1 and statuses != {"optimal", "feasible"}:
        facts = {"site": row.id, "status": record.status, "was": row.record.status}
        log.info("status changed", extra={"facts": facts})
