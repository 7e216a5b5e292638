"""The fleet in a few numbers. The database counts them, so no site is read or parsed."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from app.store.tables import sites

# Quotes inside a name are escaped, so only the answer's own field can match.
HAS_STALE_ASSETS = ~sites.c.answer.contains(',"stale":[]')
SELECT_TOTALS = sa.select(
    sites.c.status,
    sa.func.count(),
    sa.func.count().filter(HAS_STALE_ASSETS),
    sa.func.min(sites.c.computed_at),
).group_by(sites.c.status)


class Totals(NamedTuple):
    sites_by_status: dict[str, int]
    stale_sites: int
    oldest_answer_at: datetime | None


def read_totals(engine: sa.Engine) -> Totals:
    with engine.connect() as connection:
        rows = connection.execute(SELECT_TOTALS).all()
    return Totals(
        {status: count for status, count, _, _ in rows},
        sum(stale for _, _, stale, _ in rows),
        min((oldest for _, _, _, oldest in rows), default=None),
    )
