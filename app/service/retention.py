"""Drop the history, quarters, savings, pasts, changes and prices that are too old to be kept."""

import logging
import time
from datetime import timedelta

from app.clock import Clock
from app.markets.book import LOOK_BACK
from app.planning import HISTORY_DAYS
from app.settings import Settings
from app.store import Store

log = logging.getLogger(__name__)

# By a clock that is far ahead, the whole ledger is old. The operator gets time to set it right.
SUSPECT_JUMP = timedelta(hours=1)
SUSPECT_FOR_SECONDS = 86_400


class Retention:
    def __init__(self, store: Store, settings: Settings, clock: Clock) -> None:
        self._store, self._clock, self._from_seconds = store, clock, time.monotonic()
        ledger_kept = timedelta(days=settings.ledger_days)
        self._kept = {
            store.prune_history: timedelta(days=settings.history_days),
            store.prune_quarters: ledger_kept,
            store.prune_savings: ledger_kept,
            store.prune_pasts: timedelta(days=HISTORY_DAYS),
            store.prune_changes: ledger_kept,
            store.prune_prices: max(ledger_kept, LOOK_BACK["day_ahead"]),
        }

    def note_gap(self, gap: timedelta) -> None:
        """Hear of the time that went missing between two ticks."""
        if gap > SUSPECT_JUMP:
            log.warning("the clock jumped ahead; nothing is dropped for a day")
            self._from_seconds = time.monotonic() + SUSPECT_FOR_SECONDS

    def prune(self) -> None:
        # Two replicas that drop the same rows would only wait for each other.
        with self._store.leases.lease("prune", self._clock()) as is_ours:
            if is_ours and time.monotonic() >= self._from_seconds:
                for prune_batch, kept in self._kept.items():
                    while prune_batch(self._clock() - kept):
                        pass
