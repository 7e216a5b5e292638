"""The control step with today's market prices, and the fallback for when it fails."""

import logging
from datetime import datetime, timedelta

from app.control.budget import QUICK_SECONDS, Budget
from app.control.fallback import fall_back, fallback_answer
from app.control.step import Decision, step
from app.markets.book import PriceBook
from app.markets.pricing import with_prices
from app.monitoring.metrics import Metrics
from app.service import records
from app.settings import Settings
from app.state.answer import SiteAnswer
from app.state.stored import StoredSite
from app.store import SiteRecord, SiteRow

log = logging.getLogger(__name__)


class StepRunner:
    """Takes the step for stored sites. It stores nothing, and is safe to share between threads."""

    def __init__(self, book: PriceBook, metrics: Metrics, settings: Settings) -> None:
        self.book, self.metrics = book, metrics
        self._tick = timedelta(seconds=settings.tick_seconds)
        # A search that outlasts the tick would always find its row changed.
        self._long_seconds = min(settings.time_budget_seconds, settings.tick_seconds / 2)

    def short_search(self) -> Budget:
        return Budget(min(QUICK_SECONDS, self._long_seconds))

    def long_search(self) -> Budget:
        return Budget(self._long_seconds)

    def renewed(self, row: SiteRow, now: datetime, budget: Budget) -> SiteRecord:
        """The row with a new answer, even if its document can no longer be read."""
        try:
            stored = records.load(row)
        except Exception as error:
            answer = fallback_answer(records.last_fallback_kw(row.record), now, self._tick, error)
            self._report_failure(row.id, error)
            return records.with_answer(row.record, answer)
        decision = self.step_or_fall_back(row.id, stored, now, budget)
        return records.with_decision(
            row.record, stored.site, decision, self.book.price_version(stored.site)
        )

    def step(self, stored: StoredSite, now: datetime, budget: Budget) -> Decision:
        site, notices = self.book.priced(stored.site, now)
        decision = step(stored._replace(site=site), now, budget, self._tick)
        decision.answer.notices.extend(notices)
        self.metrics.solve_seconds.observe(decision.answer.solve_seconds)
        return decision

    def step_or_fall_back(
        self, site_id: str, stored: StoredSite, now: datetime, budget: Budget
    ) -> Decision:
        try:
            return self.step(stored, now, budget)
        except Exception as error:
            self._report_failure(site_id, error)
            return fall_back(self._priced_if_possible(stored, now), now, self._tick, error)

    def as_decided(self, row: SiteRow) -> tuple[StoredSite, SiteAnswer]:
        """The site with the market prices of its latest answer, and that answer."""
        stored, answer = records.load(row), SiteAnswer.model_validate_json(row.record.answer)
        return self._priced_if_possible(stored, answer.computed_at), answer

    def _priced_if_possible(self, stored: StoredSite, now: datetime) -> StoredSite:
        """The ledger closes quarters during a fallback too, and must not bill them at 0."""
        try:
            return stored._replace(site=self.book.priced(stored.site, now).site)
        except Exception:
            return stored._replace(site=with_prices(stored.site, {}, now).site)

    def _report_failure(self, site_id: str, error: Exception) -> None:
        log.error("solve failed", exc_info=error, extra={"facts": {"site": site_id}})
        self.metrics.fallbacks.inc()
