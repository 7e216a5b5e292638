"""What every write passes through: a bounded wait for its turn, and a note of how it went."""

import math
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from sqlalchemy import Connection, exc

Transaction = Callable[[], AbstractContextManager[Connection]]

# The database is away, locked, full or read-only. The same request may succeed later.
OUTAGES = (
    exc.OperationalError,
    exc.InterfaceError,
    exc.InternalError,
    exc.TimeoutError,
    sqlite3.OperationalError,
)
QUEUE_SECONDS = 3.0
RECENT_SECONDS = 2.0


class Writer:
    """Guards each write. On SQLite a lock queues writers, which would otherwise sleep and retry."""

    def __init__(self, *, one_at_a_time: bool) -> None:
        self._lock = threading.Lock() if one_at_a_time else None
        self._failed_at = self._succeeded_at = -math.inf

    def __enter__(self) -> None:
        if self._lock and not self._lock.acquire(timeout=QUEUE_SECONDS):
            raise exc.TimeoutError(f"other writes held the database for {QUEUE_SECONDS:g} s")

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if error is None:
            self._succeeded_at = time.monotonic()
        elif isinstance(error, OUTAGES):
            self._failed_at = time.monotonic()
        if self._lock:
            self._lock.release()

    def has_just_failed(self) -> bool:
        return time.monotonic() - self._failed_at < RECENT_SECONDS

    def has_just_succeeded(self) -> bool:
        return time.monotonic() - self._succeeded_at < RECENT_SECONDS
