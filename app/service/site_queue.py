"""Sites that wait for slow work, which runs apart from requests and the tick."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

log = logging.getLogger(__name__)

# A site that finds no room is named again by the next tick.
MOST_WAITING = 10_000


class SiteQueue:
    """One site at a time, in turn. A site waits at most once, however often it is named."""

    def __init__(self, name: str, work: Callable[[str], None]) -> None:
        self._name = name
        self._work = work
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=name)
        self._waiting: set[str] = set()
        self._lock = threading.Lock()
        self._is_closed = False

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, site_id: str) -> None:
        with self._lock:
            if not (self._is_closed or site_id in self._waiting or len(self) >= MOST_WAITING):
                self._waiting.add(site_id)
                self._thread.submit(self._take_turn, site_id)

    def wait(self) -> None:
        """Return once every site that waits now has had its turn."""
        self._thread.submit(lambda: None).result()

    def close(self) -> None:
        """Wait for the work that is under way, and drop the rest."""
        with self._lock:
            self._is_closed = True
        self._thread.shutdown(cancel_futures=True)

    def _take_turn(self, site_id: str) -> None:
        # A change that comes during the work needs a turn of its own.
        with self._lock:
            self._waiting.discard(site_id)
        try:
            self._work(site_id)
        except Exception:
            log.exception("%s failed", self._name, extra={"facts": {"site": site_id}})
