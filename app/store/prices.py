"""Market prices, each with the time at which it became known; and whose turn it is to fetch."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from app.store.rows import Price
from app.store.tables import polls, prices
from app.store.writer import Transaction

# A turn that lies further ahead than this is from before the clock went back.
LONGEST_WAIT = timedelta(hours=1)
CLOCK_SKEW = timedelta(minutes=1)


class _TurnTakenError(Exception):
    """Rolls back the turns that were taken with it."""


class PriceStore:
    def __init__(self, engine: sa.Engine, transaction: Transaction) -> None:
        self._engine = engine
        self._transaction = transaction
        self._insert = sqlite.insert if engine.dialect.name == "sqlite" else postgresql.insert

    def add(self, feed: str, source: str, news: Sequence[Price], known_at: datetime) -> None:
        """Store new prices. A quarter's earlier ones stay, to tell what was known when."""
        stamp = {"feed": feed, "source": source, "known_at": known_at}
        with self._transaction() as connection:
            values = [stamp | price._asdict() for price in news]
            connection.execute(self._insert(prices).on_conflict_do_nothing(), values)

    def newest(self, feed: str, since: datetime) -> tuple[list[Price], datetime | None]:
        """Each quarter's newest price, and when the last of them became known."""
        query = sa.select(prices.c.known_at, *prices.c[Price._fields])
        query = query.where(prices.c.feed == feed, prices.c.start >= since)
        with self._engine.connect() as connection:
            rows = connection.execute(query.order_by(prices.c.until, prices.c.known_at)).all()
        by_start = {row.start: Price(*row[1:]) for row in rows}
        return list(by_start.values()), max((row.known_at for row in rows), default=None)

    def take_turns(self, intervals: Mapping[str, timedelta], now: datetime) -> bool:
        """Claim all these polls for their intervals, or none. Of rival replicas, one wins."""
        is_due = (polls.c.due_at <= now) | (polls.c.due_at > now + LONGEST_WAIT + CLOCK_SKEW)
        waiting = sa.select(polls.c.name).where(polls.c.name.in_(intervals), ~is_due)
        with self._engine.connect() as connection:
            # Most calls end here, without a write.
            if connection.execute(waiting).first():
                return False
        try:
            with self._transaction() as connection:
                for name, interval in sorted(intervals.items()):
                    due = {"due_at": now + interval}
                    take = self._insert(polls).values(name=name, failures=0, **due)
                    take = take.on_conflict_do_update(
                        index_elements=["name"], set_=due, where=is_due
                    )
                    if not connection.execute(take.returning(polls.c.name)).all():
                        raise _TurnTakenError
        except _TurnTakenError:
            return False
        return True

    def failures(self, name: str) -> int:
        """How many times in a row this poll has failed."""
        with self._engine.connect() as connection:
            return connection.scalar(sa.select(polls.c.failures).where(polls.c.name == name)) or 0

    def hold_off(self, name: str, now: datetime, seconds: float) -> None:
        """Count a failure, and let no replica take this turn for a while."""
        due_at = now + timedelta(seconds=min(seconds, LONGEST_WAIT.total_seconds()))
        hold = polls.update().values(due_at=due_at, failures=polls.c.failures + 1)
        with self._transaction() as connection:
            connection.execute(hold.where(polls.c.name == name))

    def forgive(self, name: str) -> None:
        if self.failures(name):
            with self._transaction() as connection:
                connection.execute(polls.update().where(polls.c.name == name).values(failures=0))
