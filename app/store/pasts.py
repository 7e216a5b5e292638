"""The past meter data of sites. It is written with the site's row, which calls for a new plan."""

from collections.abc import Mapping

import sqlalchemy as sa

from app.store.rows import SiteRecord
from app.store.tables import pasts, sites


def record_pasts(
    connection: sa.Connection, records: Mapping[str, SiteRecord], revision: int
) -> None:
    """Replace the past data of those sites whose write landed, and so has this revision."""
    if given := {site_id: each.past for site_id, each in records.items() if each.past}:
        won = sa.select(sites.c.id).where(sites.c.id.in_(given), sites.c.revision == revision)
        for site_id in connection.scalars(won).all():
            connection.execute(pasts.delete().where(pasts.c.site_id == site_id))
            if given[site_id].past is not None:
                connection.execute(pasts.insert(), {"site_id": site_id, **given[site_id]._asdict()})


def read_past(engine: sa.Engine, site_id: str) -> str | None:
    with engine.connect() as connection:
        past: str | None = connection.scalar(
            sa.select(pasts.c.past).where(pasts.c.site_id == site_id)
        )
    return past
