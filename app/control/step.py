"""The one control step, which a post and the tick both take. It reads no clock and no database."""

from datetime import datetime, timedelta

from app.control.answer import SiteAnswer
from app.control.freshness import Snapshot, capped, freeze, priced_by_rise
from app.control.state import StoredSite
from solvers.dispatch import Answer, Site, solve

# Three ticks, so that an answer polled just before the next tick still has two ahead of it.
VALID_TICKS = 3
DEFAULT_VALIDITY = timedelta(minutes=VALID_TICKS)


def step(stored: StoredSite, now: datetime, validity: timedelta = DEFAULT_VALIDITY) -> SiteAnswer:
    """Decide one site's setpoints for the coming minute."""
    snapshot = freeze(stored, now)
    answer = _within_caps(snapshot)
    return SiteAnswer(
        **dict(answer, stale=snapshot.stale),
        computed_at=now,
        valid_until=now + validity,
        fallback_kw=fallback_powers_kw(stored.site),
    )


def fallback_powers_kw(site: Site) -> dict[str, float]:
    return {asset.id: asset.safe_kw for asset in site.assets}


def _within_caps(snapshot: Snapshot) -> Answer:
    """A limit outranks the caps: they lift as far as it needs, and no further."""
    site, _, caps_kw = snapshot
    answer = _cheapest(capped(site, caps_kw))
    if not (caps_kw and answer.violations):
        return answer
    needed_kw = _cheapest(priced_by_rise(site, caps_kw)).setpoints_kw
    lifted_kw = {name: max(cap_kw, needed_kw[name]) for name, cap_kw in caps_kw.items()}
    return _cheapest(capped(site, lifted_kw))


def _cheapest(site: Site) -> Answer:
    return solve(site.compile()).answer()
