"""The fleet's view: a page of sites, trouble first."""

from datetime import datetime
from typing import NamedTuple

from app.service.controller import Controller
from app.service.savings import against_optimum_eur
from app.site.resolve import resolve_timelines
from app.state.answer import VALID_TICKS, SiteAnswer
from app.state.stored import StoredSite
from app.store import SiteRow
from app.store.overview import rank_sites
from app.store.savings import read_running
from app.web.rendering import render
from app.web.status import Remark, remarks_on, verdict

PAGE_SITES = 50
UNREADABLE = Remark("bad", "Unreadable", "Its stored data cannot be read. Send its document again.")


class SiteStatus(NamedTuple):
    """What both the fleet's view and the site's show of a site."""

    verdict: Remark
    remarks: list[Remark]
    grid_kw: float
    limit_kw: float | None
    """In the direction of the flow."""
    against_optimum_eur: float | None
    """Today's saving of a site of raw curves. None for any other."""
    age_seconds: float
    """Of the asset that was heard from longest ago."""


def site_status(stored: StoredSite, answer: SiteAnswer, now: datetime) -> SiteStatus:
    site, state = resolve_timelines(stored.site, answer.computed_at.timestamp()).site, stored.state
    way = "export" if round(answer.grid_kw, 1) < 0 else "import"
    limits_kw = (getattr(site, f"{kind}_{way}_kw") for kind in ("max", "contract"))
    limit_kw = min((kw for kw in limits_kw if kw is not None), default=None)
    assets = stored.site.assets
    heard_at = min((state.heard_at.get(each.id, state.put_at) for each in assets), default=now)
    remarks = remarks_on(answer, now, stored.site.zone)
    figures = (
        answer.grid_kw,
        limit_kw,
        against_optimum_eur(stored, now),
        (now - heard_at).total_seconds(),
    )
    return SiteStatus(verdict(remarks), remarks, *figures)


def fleet_view(controller: Controller, search: str, page: int, base_url: str) -> str:
    now, skip = controller.clock(), PAGE_SITES * (page - 1)
    late_before = now - VALID_TICKS * controller.ticker.length
    ranking = rank_sites(controller.store.engine, search, late_before, skip, PAGE_SITES)
    rows = {row.id: row for row in controller.store.some_sites(ranking.site_ids)}
    return render(
        "fleet.html",
        sites={
            name: _status_at(controller, rows[name], now)
            for name in ranking.site_ids
            if name in rows
        },
        saved=read_running(controller.store.engine, now, ranking.site_ids),
        unreadable=UNREADABLE,
        counts=ranking.counts,
        search=search,
        page=page,
        pages=-(-sum(ranking.counts) // PAGE_SITES),
        base_url=base_url,
    )


def _status_at(controller: Controller, row: SiteRow, now: datetime) -> SiteStatus | None:
    try:
        return site_status(*controller.runner.as_decided(row), now)
    except (ValueError, LookupError):
        return None
