"""The record of changes. An entry is written in the transaction of the change that it tells of."""

from collections.abc import Mapping

import sqlalchemy as sa

from app.store.rows import ChangeRow, SiteRecord
from app.store.tables import changes, sites


def record_changes(
    connection: sa.Connection, records: Mapping[str, SiteRecord], revision: int
) -> None:
    """Record the changes of those sites whose write landed, and so has this revision."""
    if changed := {site_id: each.change for site_id, each in records.items() if each.change}:
        won = sa.select(sites.c.id).where(sites.c.id.in_(changed), sites.c.revision == revision)
        for site_id in connection.scalars(won).all():
            record_change(connection, site_id, changed[site_id])


def record_change(connection: sa.Connection, site_id: str, change: ChangeRow) -> None:
    connection.execute(changes.insert(), {"site_id": site_id, **change._asdict()})


def read_changes(engine: sa.Engine, site_id: str, after: int, limit: int) -> list[tuple[int, str]]:
    """Each entry's id and text, oldest first."""
    query = sa.select(changes.c.id, changes.c.change).order_by(changes.c.id).limit(limit)
    is_later = changes.c.id > sa.literal(after, sa.BigInteger)
    with engine.connect() as connection:
        rows = connection.execute(query.where(changes.c.site_id == site_id, is_later))
        return [(row.id, row.change) for row in rows]
