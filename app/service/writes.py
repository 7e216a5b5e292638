"""What callers do to a site: store it, post to it, pause it, delete it. Each decides at once.

A decision starts with a short search, which proves an ordinary site. Only a few writes at a time
may go on to a hard site's long search.
"""

import hashlib
import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from app.clock import Clock
from app.errors import FieldError, InputError
from app.intake.merge import apply_document, merge
from app.intake.partial import Merged, merge_partially
from app.intake.post import StatePost
from app.intake.restrictions import dropped_overrides
from app.limits import Limits
from app.planning.past import Past
from app.service import audit_log, records
from app.service.past_checks import PastReceipt, checked
from app.service.replanning import Replanner
from app.service.step_runner import StepRunner
from app.service.swapping import Attempt, swap, update_site
from app.site import ManagedSite
from app.site.notice import Notice
from app.state.overrides import Overrides
from app.state.stored import StoredSite
from app.store import PastRow, SiteRecord, SiteRow, Store, UnknownSiteError

log = logging.getLogger(__name__)

# Far fewer than the 40 threads that serve requests, so that polls always find one.
MAX_LONG_WRITES = 2
# A larger site would hold up the posts that are stored together with its own.
SMALL_SITE_BYTES = 30_000


@dataclass
class Writes:
    """Changes to sites, each `by` a named token. They block: keep them off the event loop."""

    store: Store
    runner: StepRunner
    replanner: Replanner
    limits: Limits
    clock: Clock
    long_writes: threading.Semaphore = field(
        default_factory=lambda: threading.BoundedSemaphore(MAX_LONG_WRITES)
    )

    def put(self, site_id: str, site: ManagedSite, by: str = "local") -> tuple[SiteRecord, bool]:
        """Store a whole document, and tell whether the site is new."""

        def change(attempt: Attempt) -> SiteRecord:
            stored = apply_document(earlier := _readable(attempt.found), site, attempt.now)
            if attempt.found and not earlier:
                stored.state.overrides = records.salvaged_overrides(attempt.row).within(site)
            entry = audit_log.of_put(earlier.site if earlier else None, site, by, attempt.now)
            notices = dropped_overrides(earlier.site, site, attempt.now) if earlier else []
            return self._decided(stored, attempt, notices=notices)._replace(change=entry)

        row, record = self._write(site_id, change)
        log.info("site stored", extra={"facts": {"site": site_id, "status": record.status}})
        return record, row is None

    def post(self, site_id: str, post: StatePost, by: str = "local") -> SiteRecord:
        """Merge a state post into a site."""
        return self._write(site_id, partial(self._posted, post, by))[1]

    def post_partially(self, site_id: str, posted: object, by: str) -> SiteRecord:
        """Merge the good part of a state post. The answer names the rest."""

        def change(attempt: Attempt) -> SiteRecord:
            earlier = records.load(attempt.row)
            return self._stored(earlier, merge_partially(earlier, posted, attempt.now), by, attempt)

        return self._write(site_id, change)[1]

    def post_together(self, posts: Mapping[str, tuple[StatePost, str]]) -> dict[str, SiteRecord]:
        """Store ordinary posts in one transaction, and give the records of those that landed.

        One that is refused, large, hard or outrun is left out, for `post` to deal with alone.
        """
        rows, now, changes = self.store.some_sites(list(posts)), self.clock(), []
        for row in rows:
            if len(row.record.document) > SMALL_SITE_BYTES or records.was_hard(row.record):
                continue
            with suppress(InputError, ValueError, LookupError):
                record = self._posted(*posts[row.id], Attempt(row.id, row, now, is_retry=True))
                changes += [] if records.was_hard(record) else [(row, record)]
        landed = swap(self.store, changes)
        for row, record in changes:
            if row.id in landed:
                self.replanner.consider(row.id, record, row)
        return {row.id: record for row, record in changes if row.id in landed}

    def override(
        self, site_id: str, alter: Callable[[Overrides, ManagedSite, datetime], Overrides], by: str
    ) -> SiteRecord:
        """Start or end a pause or a pin."""

        def change(attempt: Attempt) -> SiteRecord:
            stored = records.load(attempt.row)
            before = stored.state.overrides.at(attempt.now)
            after = stored.state.overrides = alter(before, stored.site, attempt.now)
            entry = audit_log.of_override(before, after, by, attempt.now)
            return self._decided(stored, attempt)._replace(change=entry)

        return self._write(site_id, change)[1]

    def put_past(self, site_id: str, past: Past, by: str) -> PastReceipt:
        """Load past meter data, in place of what the site had."""
        kept, receipt = checked(past, records.load(self.store.known_site(site_id)), self.clock())
        self._write(site_id, partial(self._with_past, kept, receipt.end, by))
        return receipt

    def delete_past(self, site_id: str, by: str) -> None:
        self._write(site_id, partial(self._with_past, None, self.clock(), by))

    def delete(self, site_id: str, by: str = "local") -> None:
        if not self.store.delete(site_id, audit_log.of_delete(by, self.clock())):
            raise UnknownSiteError(site_id)
        log.info("site deleted", extra={"facts": {"site": site_id}})

    def _write(
        self, site_id: str, change: Callable[[Attempt], SiteRecord]
    ) -> tuple[SiteRow | None, SiteRecord]:
        row, record = update_site(self.store, self.clock, site_id, change)
        self.replanner.consider(site_id, record, row)
        return row, record

    def _with_past(
        self, past: Past | None, until: datetime, by: str, attempt: Attempt
    ) -> SiteRecord:
        stored, text = records.load(attempt.row), past.model_dump_json() if past else None
        stored.state.past_digest = hashlib.sha256(text.encode()).hexdigest()[:8] if text else ""
        before = records.load_past(self.store, attempt.site_id)
        entry = audit_log.of_past(before, past, by, attempt.now)
        return self._decided(stored, attempt)._replace(change=entry, past=PastRow(until, text))

    def _posted(self, post: StatePost, by: str, attempt: Attempt) -> SiteRecord:
        stored = merge(earlier := records.load(attempt.row), post, attempt.now)
        return self._stored(earlier, Merged(stored, post, []), by, attempt)

    def _stored(self, earlier: StoredSite, merged: Merged, by: str, attempt: Attempt) -> SiteRecord:
        stored, post, refused = merged
        notices = dropped_overrides(earlier.site, stored.site, attempt.now)
        record = self._decided(stored, attempt, refused, notices)
        self.limits.check_growth(attempt.row.record.document, record.document)
        entry = audit_log.of_post(post, earlier.site, stored.site, by, attempt.now)
        return record._replace(change=entry)

    def _decided(
        self,
        stored: StoredSite,
        attempt: Attempt,
        refused: Sequence[FieldError] = (),
        notices: Sequence[Notice] = (),
    ) -> SiteRecord:
        decide = partial(self.runner.step_or_fall_back, attempt.site_id, stored, attempt.now)
        decision = decide(budget := self.runner.short_search())
        # After a lost race, another long search would likely lose again.
        if not (budget.sufficed or attempt.is_retry) and self.long_writes.acquire(blocking=False):
            try:
                decision = decide(self.runner.long_search())
            finally:
                self.long_writes.release()
        decision.answer.refused.extend(refused)
        decision.answer.notices.extend(notices)
        return records.dump(stored.site, decision, self.runner.book.price_version(stored.site))


def _readable(row: SiteRow | None) -> StoredSite | None:
    """A PUT must be able to mend a site that can no longer be read."""
    try:
        return records.load(row) if row else None
    except (ValueError, LookupError):
        return None
