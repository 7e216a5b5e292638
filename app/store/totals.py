"""The fleet in a few numbers. The database counts them, so no site is read or parsed."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from app.store.tables import plans, sites

# Quotes inside a name are escaped, so only the answer's own field can match.
HAS_STALE_ASSETS = ~sites.c.answer.contains(',"stale":[]')
# It asks for an entry, since an answer that an earlier release stored lacks the field.
HAS_UNVOUCHED_LIMITS = sites.c.answer.contains(',"unvouched":[{')
SELECT_TOTALS = sa.select(
    sites.c.status,
    sa.func.count(),
    sa.func.count().filter(HAS_STALE_ASSETS),
    sa.func.count().filter(HAS_UNVOUCHED_LIMITS),
    sa.func.min(sites.c.computed_at),
).group_by(sites.c.status)
# A site that needs no plan any more may still have its last one.
SELECT_OLDEST_PLAN = (
    sa.select(sa.func.min(plans.c.planned_at))
    .join_from(plans, sites)
    .where(sites.c.plan_key.is_not(None))
)


class Totals(NamedTuple):
    sites_by_status: dict[str, int]
    stale_sites: int
    unvouched_sites: int
    oldest_answer_at: datetime | None
    oldest_plan_at: datetime | None


def read_totals(engine: sa.Engine) -> Totals:
    with engine.connect() as connection:
        rows = connection.execute(SELECT_TOTALS).all()
        oldest_plan_at = connection.scalar(SELECT_OLDEST_PLAN)
    return Totals(
        {status: count for status, count, *_ in rows},
        sum(stale for _, _, stale, _, _ in rows),
        sum(unvouched for _, _, _, unvouched, _ in rows),
        min((oldest for *_, oldest in rows), default=None),
        oldest_plan_at,
    )
