"""Reads and writes.

A writer reads a row, decides without any lock, and then swaps: its write lands only if the row
still has the revision that it read. The loser of a race reads again, so no update is lost.
"""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from app.store.changes import read_changes, record_change, record_changes
from app.store.database import open_database, refuse_old_sqlite
from app.store.fast_read import FastReader
from app.store.leases import Leases
from app.store.pasts import read_past, record_pasts
from app.store.prices import PriceStore
from app.store.rows import (
    ChangeRow,
    HistoryRow,
    PlanRecord,
    PlanRow,
    QuarterRow,
    SiteRecord,
    SiteRow,
)
from app.store.savings import add_to_days
from app.store.tables import (
    changes as change_log,
    history,
    pasts,
    plans,
    prices,
    quarters,
    savings,
    sites,
)
from app.store.tokens import TokenStore
from app.store.writer import Writer

# Enough to share one flush to disk, and few enough that a post never waits long for the writer.
SITE_BATCH_ROWS = 200
PRUNE_BATCH_ROWS = 5_000
COUNTING = {"preserve_rowcount": True}

SELECT_SITES = sa.select(sites, *plans.c[PlanRow._fields]).select_from(sites.outerjoin(plans))
SELECT_SITE = SELECT_SITES.where(sites.c.id == sa.bindparam("site_id"))
SELECT_SOME = SELECT_SITES.where(sites.c.id.in_(sa.bindparam("site_ids", expanding=True))).order_by(
    sites.c.id
)
SELECT_ANSWER = sa.select(sites.c.answer).where(sites.c.id == sa.bindparam("key"))
SWAP_SITE = sites.update().where(
    sites.c.id == sa.bindparam("site_id"), sites.c.revision == sa.bindparam("read_revision")
)
# Copies what a write has just stored. A site whose swap lost has another revision.
RECORD_HISTORY = (
    history.insert()
    .from_select(
        ["site_id", "computed_at", "answer"],
        sa.select(sites.c.id, sites.c.computed_at, sites.c.answer).where(
            sites.c.id.in_(sa.bindparam("site_ids", expanding=True)),
            sites.c.revision == sa.bindparam("written_revision"),
        ),
    )
    .returning(history.c.site_id)
)


class UnknownSiteError(Exception):
    def __init__(self, site_id: str) -> None:
        super().__init__(f"there is no site {site_id!r}: PUT its document first")


class Store:
    """Everything that is kept. Safe to share between threads; a write is on disk on return."""

    def __init__(self, database_url: str) -> None:
        refuse_old_sqlite(database_url)
        self.engine = open_database(database_url)
        self._reader = FastReader(self.engine)
        self.tokens = TokenStore(self.engine, self._transaction, self._reader)
        self._writer = Writer(one_at_a_time=self.engine.dialect.name == "sqlite")
        self.leases = Leases(self.engine, self._transaction)
        self.prices = PriceStore(self.engine, self._transaction)

    def close(self) -> None:
        self._reader.close()
        self.engine.dispose()

    def check(self) -> None:
        """Raise if the database cannot be read and written."""
        # On a disk that is nearly full, the probe's small write may fit where a real one does not.
        if self._writer.has_just_failed():
            raise sa.exc.TimeoutError("a write has just failed")
        with self.engine.connect() as connection:
            connection.execute(sa.select(sites.c.id).limit(1)).all()
        if not self._writer.has_just_succeeded():
            self.leases.probe()

    def site(self, site_id: str) -> SiteRow | None:
        with self.engine.connect() as connection:
            row = connection.execute(SELECT_SITE, {"site_id": site_id}).first()
        return None if row is None else _site_row(row)

    def known_site(self, site_id: str) -> SiteRow:
        """The site's row, or an UnknownSiteError."""
        if (row := self.site(site_id)) is None:
            raise UnknownSiteError(site_id)
        return row

    def some_sites(self, site_ids: list[str]) -> list[SiteRow]:
        """The rows of these sites. By id, so that writers lock rows in one order."""
        with self.engine.connect() as connection:
            return [
                _site_row(row) for row in connection.execute(SELECT_SOME, {"site_ids": site_ids})
            ]

    def require_site(self, site_id: str) -> None:
        """Raise an UnknownSiteError unless the site is stored."""
        with self.engine.connect() as connection:
            if connection.scalar(sa.select(sites.c.id).where(sites.c.id == site_id)) is None:
                raise UnknownSiteError(site_id)

    async def poll(self, site_id: str) -> str | None:
        """The latest answer, for the event loop."""
        row = await self._reader.first(SELECT_ANSWER, site_id)
        return row[0] if row else None

    def sites(self, after: str, limit: int) -> list[SiteRow]:
        query = SELECT_SITES.where(sites.c.id > after).order_by(sites.c.id).limit(limit)
        with self.engine.connect() as connection:
            return [_site_row(row) for row in connection.execute(query)]

    def batches(self) -> Iterator[list[SiteRow]]:
        """All sites by id. Each batch is read when it is asked for, and holds no connection."""
        after = ""
        while rows := self.sites(after, SITE_BATCH_ROWS):
            yield rows
            after = rows[-1].id

    def claimed_batches(self, due_at: datetime) -> Iterator[list[SiteRow]]:
        """This caller's share of a tick. Each batch is claimed when it is asked for."""
        last = ""
        while claim := self.leases.claim(due_at, last, SITE_BATCH_ROWS):
            after, last = claim
            query = SELECT_SITES.where(sites.c.id > after, sites.c.id <= last).order_by(sites.c.id)
            with self.engine.connect() as connection:
                rows = [_site_row(row) for row in connection.execute(query)]
            yield rows

    def create(self, site_id: str, record: SiteRecord) -> bool:
        """Add a site. False if another writer has added it first."""
        revision = _new_revision()
        try:
            with self._transaction() as connection:
                values = {"id": site_id, "revision": revision, **_columns(record)}
                connection.execute(sites.insert(), values)
                _record_history(connection, [site_id], revision)
                _record_quarters(connection, {site_id: record}, revision)
                record_changes(connection, {site_id: record}, revision)
        except sa.exc.IntegrityError:
            return False
        return True

    def swap(self, changes: Sequence[tuple[SiteRow, SiteRecord]]) -> set[str]:
        """Replace each row that is still as it was read, in one transaction. Tell which."""
        revision = _new_revision()
        values = [
            {"site_id": row.id, "read_revision": row.revision, "revision": revision}
            | _columns(record)
            for row, record in changes
        ]
        with self._transaction() as connection:
            connection.execute(SWAP_SITE, values)
            records = {row.id: record for row, record in changes}
            _record_quarters(connection, records, revision)
            record_changes(connection, records, revision)
            record_pasts(connection, records, revision)
            return _record_history(connection, [row.id for row, _ in changes], revision)

    def swap_plan(self, row: SiteRow, plan: PlanRecord) -> bool:
        """Store a plan, unless another came since `row` was read, or the site is gone."""
        values = {"revision": _new_revision(), **plan._asdict()}
        write: sa.Executable = plans.insert().values(site_id=row.id)
        if row.plan:
            is_as_read = plans.c.site_id == row.id, plans.c.revision == row.plan.revision
            write = plans.update().where(*is_as_read)
        try:
            with self._transaction() as connection:
                return connection.execute(write, values, execution_options=COUNTING).rowcount > 0
        except sa.exc.IntegrityError:
            return False

    def plan_report(self, site_id: str) -> str | None:
        query = sa.select(plans.c.report).where(plans.c.site_id == site_id)
        with self.engine.connect() as connection:
            report: str | None = connection.scalar(query)
        return report

    def past(self, site_id: str) -> str | None:
        return read_past(self.engine, site_id)

    def delete(self, site_id: str, change: ChangeRow | None = None) -> bool:
        """Remove a site with its history, ledger, past, plan and tokens. False if there is none."""
        with self._transaction() as connection:
            existed = connection.execute(sites.delete().where(sites.c.id == site_id)).rowcount > 0
            if existed and change:
                record_change(connection, site_id, change)
            return existed

    def changes(self, site_id: str, after: int, limit: int) -> list[tuple[int, str]]:
        return read_changes(self.engine, site_id, after, limit)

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

    def quarters(
        self,
        site_id: str,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        after: datetime | None = None,
        limit: int | None = None,
    ) -> list[QuarterRow]:
        query = sa.select(quarters.c.start, quarters.c.quarter).order_by(quarters.c.start)
        query = query.where(quarters.c.site_id == site_id).limit(limit)
        if start is not None:
            query = query.where(quarters.c.start >= start)
        if end is not None:
            query = query.where(quarters.c.start < end)
        if after is not None:
            query = query.where(quarters.c.start > after)
        with self.engine.connect() as connection:
            return [QuarterRow(*row) for row in connection.execute(query)]

    def prune_history(self, before: datetime) -> bool:
        return self._prune(history.c.computed_at, before)

    def prune_quarters(self, before: datetime) -> bool:
        return self._prune(quarters.c.start, before)

    def prune_savings(self, before: datetime) -> bool:
        """A month goes as a whole, so that its sum never shrinks."""
        return self._prune(savings.c.month_ends_at, before)

    def prune_pasts(self, before: datetime) -> bool:
        return self._prune(pasts.c.until, before)

    def prune_changes(self, before: datetime) -> bool:
        return self._prune(change_log.c.changed_at, before)

    def prune_prices(self, before: datetime) -> bool:
        return self._prune(prices.c.start, before)

    def _prune(self, time: sa.Column[datetime], before: datetime) -> bool:
        """Drop one batch of old rows, so that posts get in between. True if more may be left."""
        key = time.table.primary_key.columns
        old = sa.select(*key).where(time < before).limit(PRUNE_BATCH_ROWS)
        with self._transaction() as connection:
            dropped = connection.execute(time.table.delete().where(sa.tuple_(*key).in_(old)))
            return dropped.rowcount == PRUNE_BATCH_ROWS

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self._writer, self.engine.begin() as connection:
            yield connection


def _record_history(connection: sa.Connection, site_ids: list[str], revision: int) -> set[str]:
    values = {"site_ids": site_ids, "written_revision": revision}
    return set(connection.scalars(RECORD_HISTORY, values))


def _record_quarters(
    connection: sa.Connection, records: dict[str, SiteRecord], revision: int
) -> None:
    """Only for the sites whose swap won: the winner of any other closes the same quarters."""
    if not (closing := [site_id for site_id, record in records.items() if record.closed]):
        return
    won = sa.select(sites.c.id).where(sites.c.id.in_(closing), sites.c.revision == revision)
    rows = {
        (name, row.start): row for name in connection.scalars(won) for row in records[name].closed
    }
    values = [
        {"site_id": site_id, "start": start, "quarter": row.quarter}
        for (site_id, start), row in rows.items()
    ]
    if values:
        insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
        # A ledger that starts afresh after the clock went back may close a quarter again.
        write = (
            insert(quarters)
            .on_conflict_do_nothing()
            .returning(quarters.c.site_id, quarters.c.start)
        )
        new = [(name, rows[name, start].share) for name, start in connection.execute(write, values)]
        add_to_days(connection, [(site_id, share) for site_id, share in new if share])


def _columns(record: SiteRecord) -> dict[str, object]:
    return {name: value for name, value in record._asdict().items() if name in sites.c}


def _new_revision() -> int:
    return secrets.randbits(63)


def _site_row(row: Sequence[Any]) -> SiteRow:
    (site_id, revision, *record), plan = row[: len(sites.c)], PlanRow._make(row[len(sites.c) :])
    return SiteRow(site_id, revision, SiteRecord(*record), plan if plan.key else None)
