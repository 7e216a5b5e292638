"""What old data means for a site.

A stale controllable asset is pinned to its fallback. A stale load counts at its last reading, but
the room under the limits is then unknown, so every other asset is capped at its last setpoint.
"""

from collections.abc import Mapping
from datetime import datetime

from app.control.budget import Budget
from app.control.snapshot import Snapshot, bounded, with_assets
from app.site import Equipment
from app.state.stored import StoredSite
from solvers.dispatch import Answer, Asset, Site
from solvers.dispatch.deviation import Sides

ONLY_RISING_COSTS = Sides(down=0.0, up=1.0)
NO_PRICES = dict.fromkeys(
    ("supplier_cost", "import_price", "export_price", "shortage_price", "surplus_price")
)
NO_TARIFFS = dict.fromkeys(("transport_cost", "peak_price_per_kw", "consumption_tax"), 0.0)


def hold_assets(snapshot: Snapshot) -> Snapshot:
    """Pin the assets that are paused, pinned or stale, and cap the rest if a load is stale."""
    stored, now, curves = snapshot.stored, snapshot.context.now, snapshot.curves
    stale, held = (
        stale_assets(stored, now),
        stored.state.overrides.at(now).held(snapshot.site, curves),
    )
    if not (stale or held.powers_kw):
        return snapshot
    # Even a ramp or a minimum run time gives way, as it would at the site in an outage.
    fixed_kw = {name: curves[name].safe_kw for name in stale} | held.powers_kw
    site = bounded(snapshot.site, {name: (kw, kw) for name, kw in fixed_kw.items()}, anywhere=True)
    is_blind = any(not asset.controllable for asset in stale.values())
    return snapshot._replace(
        site=site,
        notices=snapshot.notices + held.notices,
        stale=list(stale),
        errors_kw={name: kw for name, kw in snapshot.errors_kw.items() if name not in stale},
        caps_kw=_caps_kw(site, stored.last_setpoints_kw) if is_blind else {},
    )


def solve_within_caps(snapshot: Snapshot, budget: Budget) -> tuple[Site, Answer]:
    """The capped site and its answer. The caps lift as far as a limit needs, and no further."""
    free, caps_kw = snapshot.site, snapshot.caps_kw
    site = _capped(free, caps_kw)
    answer = budget.solve(site)
    if not (caps_kw and answer.violations):
        return site, answer
    needed_kw = budget.solve(_minimum_increase_problem(free, caps_kw)).setpoints_kw
    site = _capped(free, {name: max(cap_kw, needed_kw[name]) for name, cap_kw in caps_kw.items()})
    return site, budget.solve(site)


def stale_assets(stored: StoredSite, now: datetime) -> dict[str, Equipment]:
    return {asset.id: asset for asset in stored.site.assets if _is_stale(asset, stored, now)}


def _capped(site: Site, caps_kw: Mapping[str, float]) -> Site:
    if not caps_kw:
        return site
    return with_assets(site, lambda asset: asset.model_copy(update={"max_kw": caps_kw[asset.id]}))


def _minimum_increase_problem(site: Site, caps_kw: Mapping[str, float]) -> Site:
    """The site whose cheapest setpoints pass the caps by as little as its limits allow."""

    def reprice(asset: Asset) -> Asset:
        costs = {"optimum_kw": caps_kw[asset.id], "deviation_cost": ONLY_RISING_COSTS}
        return asset.model_copy(update=costs)

    eans = [ean.model_copy(update=NO_PRICES) for ean in site.eans]
    return with_assets(site.model_copy(update={"eans": eans, **NO_TARIFFS}), reprice)


def _is_stale(asset: Equipment, stored: StoredSite, now: datetime) -> bool:
    max_age_seconds = stored.site.max_age_of(asset)
    age = now - stored.state.heard_at.get(asset.id, stored.state.put_at)
    return max_age_seconds is not None and age.total_seconds() > max_age_seconds


def _caps_kw(site: Site, last_setpoints_kw: Mapping[str, float]) -> dict[str, float]:
    return {
        asset.id: _allowed_at_most(asset, last_setpoints_kw.get(asset.id, asset.safe_kw))
        for asset in site.assets
        if asset.controllable
    }


def _allowed_at_most(asset: Asset, power_kw: float) -> float:
    """The highest allowed power up to `power_kw`; the lowest of all if its bounds force more."""
    ranges_kw = asset.ranges_kw
    below_kw = [min(high_kw, power_kw) for low_kw, high_kw in ranges_kw if low_kw <= power_kw]
    return max(below_kw, default=ranges_kw[0][0])
