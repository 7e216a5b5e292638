"""The tables. A change here needs a migration in `migrations/versions`.

JSON is kept as text, so that a poll sends it without parsing and keys keep their order.
"""

from datetime import UTC, datetime

import sqlalchemy as sa


class UtcDateTime(sa.TypeDecorator[datetime]):
    """SQLite drops a time's offset, so every database gets bare UTC."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


metadata = sa.MetaData()

sites = sa.Table(
    "sites",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    # Random at each write. A counter would repeat itself after a delete and a new PUT.
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
    sa.Column("control_state", sa.Text, nullable=False),
    sa.Column("answer", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("computed_at", UtcDateTime, nullable=False),
)

history = sa.Table(
    "history",
    metadata,
    sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column(
        "site_id",
        sa.Text,
        sa.ForeignKey("sites.id", name="history_site", ondelete="CASCADE"),
        nullable=False,
    ),
    sa.Column("computed_at", UtcDateTime, nullable=False),
    sa.Column("answer", sa.Text, nullable=False),
    sa.Index("history_by_site", "site_id", "id"),
    sa.Index("history_by_time", "computed_at"),
    # Ids are page cursors, so one must never be used again.
    sqlite_autoincrement=True,
)
