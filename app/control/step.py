"""The one control step, which a post and the tick both take. It reads no clock and no database."""

from datetime import datetime, timedelta

from app.control.answer import SiteAnswer
from app.control.budget import Budget
from app.control.freshness import Snapshot, capped, freeze, priced_by_rise
from app.control.state import StoredSite
from app.control.steadiness import steadied
from solvers.dispatch import Answer, Site

# Three ticks, so that an answer polled just before the next tick still has two ahead of it.
VALID_TICKS = 3
DEFAULT_VALIDITY = timedelta(minutes=VALID_TICKS)


def step(
    stored: StoredSite, now: datetime, budget: Budget, validity: timedelta = DEFAULT_VALIDITY
) -> SiteAnswer:
    """Decide one site's setpoints for the coming minute."""
    snapshot = freeze(stored, now)
    site, answer = _within_caps(snapshot, budget)
    answer = steadied(answer, site, stored.last_setpoints_kw, budget)
    return SiteAnswer(
        **dict(answer, stale=snapshot.stale, solve_seconds=budget.spent_seconds),
        computed_at=now,
        valid_until=now + validity,
        fallback_kw=fallback_powers_kw(stored.site),
    )


def fallback_powers_kw(site: Site) -> dict[str, float]:
    return {asset.id: asset.safe_kw for asset in site.assets}


def _within_caps(snapshot: Snapshot, budget: Budget) -> tuple[Site, Answer]:
    """The capped site and its answer. The caps lift as far as a limit needs, and no further."""
    free, _, caps_kw = snapshot
    site = capped(free, caps_kw)
    answer = budget.cheapest(site)
    if not (caps_kw and answer.violations):
        return site, answer
    needed_kw = budget.cheapest(priced_by_rise(free, caps_kw)).setpoints_kw
    site = capped(free, {name: max(cap_kw, needed_kw[name]) for name, cap_kw in caps_kw.items()})
    return site, budget.cheapest(site)
