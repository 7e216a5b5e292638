"""Decide stored sites again though nobody wrote to them: for the tick, and for a new plan.

A hard site's long search never holds what another site needs: it waits in a queue of its own.
"""

import logging
from contextlib import suppress

from app.clock import Clock
from app.service import records
from app.service.site_queue import SiteQueue
from app.service.step_runner import StepRunner
from app.service.swapping import Attempt, SiteBusyError, swap, update_site
from app.store import SiteRecord, SiteRow, Store, UnknownSiteError

log = logging.getLogger(__name__)


class Renewer:
    def __init__(self, store: Store, runner: StepRunner, clock: Clock) -> None:
        self._store, self._runner, self._clock = store, runner, clock
        self.long_searches = SiteQueue("long search", self._search_longer)

    def renew(self, rows: list[SiteRow]) -> tuple[list[tuple[SiteRow, SiteRecord]], list[str]]:
        """Store a short search's answer for each row. Give those, and the sites that need more."""
        changes, unproven = [], []
        for row in rows:
            try:
                budget = self._runner.short_search()
                changes.append((row, self._runner.renewed(row, self._clock(), budget)))
            except Exception:
                # Not even its fallback can be read. The last answer expires at the site by itself.
                log.exception("site is unreadable", extra={"facts": {"site": row.id}})
                self._runner.metrics.fallbacks.inc()
            unproven += [] if budget.sufficed else [row.id]
        swap(self._store, changes)
        return changes, unproven

    def follow_plan(self, site_id: str) -> None:
        """Decide on a new plan. A write that wins the race may have read the plan before."""

        budget = self._runner.short_search()

        def change(attempt: Attempt) -> SiteRecord:
            return self._runner.renewed(attempt.row, attempt.now, budget)

        with suppress(UnknownSiteError, SiteBusyError):
            update_site(self._store, self._clock, site_id, change)
            if not budget.sufficed:
                self.long_searches.add(site_id)

    def _search_longer(self, site_id: str) -> None:
        if row := self._store.site(site_id):
            stored = records.load(row)
            decision = self._runner.step(stored, self._clock(), self._runner.long_search())
            version = self._runner.book.price_version(stored.site)
            swap(
                self._store,
                [(row, records.with_decision(row.record, stored.site, decision, version))],
            )
