"""Reads and writes.

A writer reads a row, decides without any lock, and then swaps: its write lands only if the row
still has the revision that it read. The loser of a race reads again, so no update is lost.
"""

import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from app.store.database import open_database
from app.store.tables import history, sites

# Enough to share one flush to disk, and few enough that a post never waits long for the writer.
SITE_BATCH_ROWS = 200
PRUNE_BATCH_ROWS = 5_000

SELECT_SITE = sites.select().where(sites.c.id == sa.bindparam("site_id"))
SELECT_ANSWER = sa.select(sites.c.answer).where(sites.c.id == sa.bindparam("site_id"))
SWAP_SITE = sites.update().where(
    sites.c.id == sa.bindparam("site_id"), sites.c.revision == sa.bindparam("read_revision")
)
# Copies what a write has just stored. A site whose swap lost has another revision.
RECORD_HISTORY = history.insert().from_select(
    ["site_id", "computed_at", "answer"],
    sa.select(sites.c.id, sites.c.computed_at, sites.c.answer).where(
        sites.c.id.in_(sa.bindparam("site_ids", expanding=True)),
        sites.c.revision == sa.bindparam("written_revision"),
    ),
)


class SiteRecord(NamedTuple):
    """What is kept of a site. The document, control state and answer are JSON."""

    document: str
    control_state: str
    answer: str
    status: str
    computed_at: datetime


class SiteRow(NamedTuple):
    id: str
    revision: int
    record: SiteRecord


class HistoryRow(NamedTuple):
    id: int
    answer: str


class Store:
    """Safe to share between threads. A write is on disk when its method returns."""

    def __init__(self, database_url: str) -> None:
        self.engine = open_database(database_url)
        # SQLite takes one writer, and makes the others sleep and retry. A lock queues them.
        self._writer = threading.Lock() if self.engine.dialect.name == "sqlite" else nullcontext()

    def close(self) -> None:
        self.engine.dispose()

    def check(self) -> None:
        """Raise if the database cannot be read."""
        with self.engine.connect() as connection:
            connection.execute(sa.select(sites.c.id).limit(1)).all()

    def site(self, site_id: str) -> SiteRow | None:
        with self.engine.connect() as connection:
            row = connection.execute(SELECT_SITE, {"site_id": site_id}).first()
        return None if row is None else _site_row(row)

    def answer(self, site_id: str) -> str | None:
        with self.engine.connect() as connection:
            answer: str | None = connection.scalar(SELECT_ANSWER, {"site_id": site_id})
        return answer

    def sites(self, after: str, limit: int) -> list[SiteRow]:
        query = sites.select().where(sites.c.id > after).order_by(sites.c.id).limit(limit)
        with self.engine.connect() as connection:
            return [_site_row(row) for row in connection.execute(query)]

    def batches(self) -> Iterator[list[SiteRow]]:
        """All sites by id. Each batch is read when it is asked for, and holds no connection."""
        after = ""
        while rows := self.sites(after, SITE_BATCH_ROWS):
            yield rows
            after = rows[-1].id

    def create(self, site_id: str, record: SiteRecord) -> bool:
        """Add a site. False if another writer has added it first."""
        revision = _new_revision()
        try:
            with self._transaction() as connection:
                values = {"id": site_id, "revision": revision, **record._asdict()}
                connection.execute(sites.insert(), values)
                _record_history(connection, [site_id], revision)
        except sa.exc.IntegrityError:
            return False
        return True

    def swap(self, changes: Sequence[tuple[SiteRow, SiteRecord]]) -> int:
        """Replace each row that is still as it was read, in one transaction. Tell how many."""
        revision = _new_revision()
        values = [
            {"site_id": row.id, "read_revision": row.revision, "revision": revision}
            | record._asdict()
            for row, record in changes
        ]
        with self._transaction() as connection:
            connection.execute(SWAP_SITE, values)
            return _record_history(connection, [row.id for row, _ in changes], revision)

    def delete(self, site_id: str) -> bool:
        """Remove a site with its history. False if there is none."""
        with self._transaction() as connection:
            return connection.execute(sites.delete().where(sites.c.id == site_id)).rowcount > 0

    def history(
        self, site_id: str, *, start: datetime | None, end: datetime | None, after: int, limit: int
    ) -> list[HistoryRow]:
        query = sa.select(history.c.id, history.c.answer).order_by(history.c.id).limit(limit)
        query = query.where(history.c.site_id == site_id)
        query = query.where(history.c.id > sa.literal(after, sa.BigInteger))
        if start is not None:
            query = query.where(history.c.computed_at >= start)
        if end is not None:
            query = query.where(history.c.computed_at < end)
        with self.engine.connect() as connection:
            return [HistoryRow(*row) for row in connection.execute(query)]

    def prune_history(self, before: datetime) -> bool:
        """Drop one batch of old answers, so that posts get in between. True if more may be left."""
        old = sa.select(history.c.id).where(history.c.computed_at < before).limit(PRUNE_BATCH_ROWS)
        with self._transaction() as connection:
            dropped = connection.execute(history.delete().where(history.c.id.in_(old))).rowcount
        return dropped == PRUNE_BATCH_ROWS

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self._writer, self.engine.begin() as connection:
            yield connection


def _record_history(connection: sa.Connection, site_ids: list[str], revision: int) -> int:
    values = {"site_ids": site_ids, "written_revision": revision}
    options = {"preserve_rowcount": True}
    return connection.execute(RECORD_HISTORY, values, execution_options=options).rowcount


def _new_revision() -> int:
    return secrets.randbits(63)


def _site_row(row: Sequence[object]) -> SiteRow:
    site_id, revision, *record = row
    return SiteRow._make((site_id, revision, SiteRecord._make(record)))
