"""What the operator's page reads. The database sorts and counts, so few sites are parsed."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from app.store.tables import history, sites
from app.store.totals import HAS_STALE_ASSETS

TROUBLE, ATTENTION, FINE = range(3)
# Quotes inside a name are escaped, so only the answer's own fields can match.
ALL_IS_USUAL = '"not_following_kw":{},"shortfall_kwh":{},"paused_until":null,"pins":{}'
# More than a day of answers at the usual two a minute.
MOST_ANSWERS = 6_000


class Ranking(NamedTuple):
    site_ids: list[str]
    counts: list[int]
    """How many sites that match have trouble, need attention, and are fine."""


def rank_sites(
    engine: sa.Engine, search: str, late_before: datetime, skip: int, limit: int
) -> Ranking:
    """One page of the sites that match the search: those in trouble first, and then by id."""
    rank = sa.case(
        (
            sites.c.status.in_(["fallback", "over_limit"]) | (sites.c.computed_at < late_before),
            TROUBLE,
        ),
        (HAS_STALE_ASSETS | ~sites.c.answer.contains(ALL_IS_USUAL, autoescape=True), ATTENTION),
        else_=FINE,
    )
    with engine.connect() as connection:
        rows = connection.execute(sa.select(rank, sites.c.id)).all()
    # SQLite knows the case of ASCII letters only.
    wanted_text = search.casefold()
    ranked = sorted((each, name) for each, name in rows if wanted_text in name.casefold())
    counts = [sum(each == wanted for each, _ in ranked) for wanted in (TROUBLE, ATTENTION, FINE)]
    return Ranking([site_id for _, site_id in ranked[skip : skip + limit]], counts)


def sampled_answers(
    engine: sa.Engine, site_id: str, since: datetime, every_seconds: int
) -> list[str]:
    """A site's recent answers, thinned to the last of every so many seconds, oldest first."""
    recent = sa.select(history.c.id, history.c.computed_at).where(history.c.site_id == site_id)
    with engine.connect() as connection:
        rows = connection.execute(recent.order_by(history.c.id.desc()).limit(MOST_ANSWERS)).all()
        last = {
            time.timestamp() // every_seconds: key for key, time in reversed(rows) if time >= since
        }
        chosen = sa.select(history.c.answer).where(history.c.id.in_(list(last.values())))
        return list(connection.scalars(chosen.order_by(history.c.computed_at)))
