"""Read one row by its key, for the event loop.

In WAL mode such a read of SQLite waits for no writer, and takes a tenth of the time of handing it
to a thread. So it is tried on the spot, and anything that might wait goes to a thread.
"""

import asyncio
import functools
import sqlite3
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite


class FastReader:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine, self._lock = engine, threading.Lock()
        self._direct: sqlite3.Connection | None = None
        if engine.dialect.name == "sqlite":
            path = engine.url.database or ""
            self._direct = sqlite3.connect(path, timeout=0, check_same_thread=False)

    def close(self) -> None:
        with self._lock:
            if self._direct:
                self._direct.close()

    async def first(self, query: sa.Select[Any], key: str) -> Sequence[Any] | None:
        """`query` selects plain text columns, and has one parameter, named `key`."""
        if self._direct:
            with suppress(sqlite3.Error), self._lock:
                rows = self._direct.execute(_sql(query), (key,)).fetchall()
                return rows[0] if rows else None
        return await asyncio.to_thread(self._first, query, key)

    def _first(self, query: sa.Select[Any], key: str) -> Sequence[Any] | None:
        with self._engine.connect() as connection:
            return connection.execute(query, {"key": key}).first()


@functools.cache
def _sql(query: sa.Select[Any]) -> str:
    return str(query.compile(dialect=sqlite.dialect()))
