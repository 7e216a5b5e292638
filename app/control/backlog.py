"""The hard sites that wait for their long search, which runs apart from the tick."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

log = logging.getLogger(__name__)


class Backlog:
    """One search at a time, in turn. A site waits at most once, however many ticks name it."""

    def __init__(self, search: Callable[[str], None]) -> None:
        self._search = search
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="backlog")
        self._waiting: set[str] = set()

    def add(self, site_id: str) -> None:
        """Only the tick adds, and ticks never overlap."""
        if site_id not in self._waiting:
            self._waiting.add(site_id)
            self._thread.submit(self._take_turn, site_id)

    def drained(self) -> Future[None]:
        """Done once every site that waits now has had its turn."""
        return self._thread.submit(lambda: None)

    def close(self) -> None:
        """Wait for the search that is under way, and drop the others."""
        self._thread.shutdown(cancel_futures=True)

    def _take_turn(self, site_id: str) -> None:
        try:
            self._search(site_id)
        except Exception:
            # The site keeps the answer of its short search.
            log.exception("long search failed", extra={"facts": {"site": site_id}})
        finally:
            self._waiting.discard(site_id)
