"""Read a site, take the control step, and store the result: for a write, and for the tick.

No lock is held while solving. The clock is read after the row, and the result lands only if the
row is unchanged, so an older answer never replaces a newer one.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from pydantic import ValidationError

from app.control import records
from app.control.answer import SiteAnswer
from app.control.clock import Clock
from app.control.freshness import stale_assets
from app.control.merge import merge
from app.control.post import StatePost
from app.control.state import ControlState, StoredSite
from app.control.step import VALID_TICKS, fallback_powers_kw, step
from app.errors import InputError
from app.metrics import Metrics
from app.settings import Settings
from app.store import SiteRecord, SiteRow, Store
from solvers.dispatch import Answer, Site, solve
from solvers.dispatch.methods import Method

log = logging.getLogger(__name__)

# Every lost race is another writer's success, so only a flood of posts to one site gets this far.
MAX_ATTEMPTS = 100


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
        self._validity = timedelta(seconds=VALID_TICKS * settings.tick_seconds)
        self._retention = timedelta(days=settings.history_days)

    def solve(self, site: Site, method: Method) -> Answer:
        """Answer a document without storing it."""
        with _refusing_unsupported():
            answer = solve(site.compile(), method=method).answer()
        self.metrics.solve_seconds.observe(answer.solve_seconds)
        return answer

    def put(self, site_id: str, site: Site) -> tuple[SiteRecord, bool]:
        """Store a whole document. Also tells whether the site is new."""
        for _ in range(MAX_ATTEMPTS):
            row, now = self.store.site(site_id), self._clock()
            record = self._accept(site_id, StoredSite(site, ControlState(put_at=now), {}), now)
            if self.store.swap([(row, record)]) if row else self.store.create(site_id, record):
                log.info("site stored", extra={"facts": {"site": site_id, "status": record.status}})
                return record, row is None
        raise SiteBusyError(site_id)

    def post(self, site_id: str, post: StatePost) -> SiteRecord:
        for _ in range(MAX_ATTEMPTS):
            row, now = self.store.site(site_id), self._clock()
            if row is None:
                raise UnknownSiteError(site_id)
            record = self._accept(site_id, merge(records.load(row.record), post, now), now)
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
            for rows in self.store.batches():
                if changes := [(row, record) for row in rows if (record := self._renewed(row))]:
                    self.store.swap(changes)
            while self.store.prune_history(self._clock() - self._retention):
                pass

    def _accept(self, site_id: str, stored: StoredSite, now: datetime) -> SiteRecord:
        try:
            with _refusing_unsupported():
                answer = self._step(stored, now)
                if answer.stale:
                    # Pinning an asset hides its shape, which must still work once it is fresh.
                    stored.site.compile()
        except InputError:
            raise
        except Exception as error:
            stale = list(stale_assets(stored, now))
            answer = self._fallback(site_id, fallback_powers_kw(stored.site), stale, now, error)
        return records.dump(stored, answer)

    def _renewed(self, row: SiteRow) -> SiteRecord | None:
        try:
            record = records.with_answer(row.record, self._decide(row, self._clock()))
        except Exception:
            # Not even its fallback can be read. The last answer expires at the site by itself.
            log.exception("site is unreadable", extra={"facts": {"site": row.id}})
            self.metrics.fallbacks.inc()
            return None
        _log_change(row, record)
        return record

    def _decide(self, row: SiteRow, now: datetime) -> SiteAnswer:
        stored = None
        try:
            stored = records.load(row.record)
            return self._step(stored, now)
        except Exception as error:
            stale = list(stale_assets(stored, now)) if stored else []
            return self._fallback(row.id, records.last_fallback_kw(row.record), stale, now, error)

    def _step(self, stored: StoredSite, now: datetime) -> SiteAnswer:
        answer = step(stored, now, self._validity)
        self.metrics.solve_seconds.observe(answer.solve_seconds)
        return answer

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
            valid_until=now + self._validity,
            fallback_kw=fallback_kw,
        )


@contextmanager
def _refusing_unsupported() -> Iterator[None]:
    """The solver refuses a shape with a ValueError. A model that it fails to build is our fault."""
    try:
        yield
    except ValidationError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from None


def _log_change(row: SiteRow, record: SiteRecord) -> None:
    if record.status != row.record.status:
        facts = {"site": row.id, "status": record.status, "was": row.record.status}
        log.info("status changed", extra={"facts": facts})
