"""What old data means for a site.

A stale controllable asset is pinned to its fallback. A stale load counts at its last reading, but
the room under the limits is then unknown, so every other asset is capped at its last setpoint.
"""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import NamedTuple

from app.site import Equipment
from app.state.stored import StoredSite
from solvers.dispatch import Asset, Ean, Site
from solvers.dispatch.deviation import Sides

ONLY_RISING_COSTS = Sides(down=0.0, up=1.0)
NO_PRICES = dict.fromkeys(
    ("supplier_cost", "import_price", "export_price", "shortage_price", "surplus_price")
)
NO_TARIFFS = dict.fromkeys(("transport_cost", "peak_price_per_kw", "consumption_tax"), 0.0)


class Snapshot(NamedTuple):
    site: Site
    """With the stale and the held controllable assets pinned."""
    stale: list[str]
    caps_kw: dict[str, float]
    """What each controllable asset should not rise above. Empty while every load is fresh."""


def freeze(
    site: Site,
    fallback_kw: Mapping[str, float],
    held_kw: Mapping[str, float],
    stored: StoredSite,
    now: datetime,
) -> Snapshot:
    """`site` is the stored one, as cost curves. `held_kw` is an operator's, stale or not."""
    stale = stale_assets(stored, now)
    if not (stale or held_kw):
        return Snapshot(site, [], {})
    fixed_kw = {name: fallback_kw[name] for name in stale} | dict(held_kw)
    site = with_assets(
        site, lambda each: _pinned(each, fixed_kw[each.id]) if each.id in fixed_kw else each
    )
    is_blind = any(not asset.controllable for asset in stale.values())
    return Snapshot(site, list(stale), _caps_kw(site, stored.last_setpoints_kw) if is_blind else {})


def stale_assets(stored: StoredSite, now: datetime) -> dict[str, Equipment]:
    return {asset.id: asset for asset in stored.site.assets if _is_stale(asset, stored, now)}


def capped(site: Site, caps_kw: Mapping[str, float]) -> Site:
    if not caps_kw:
        return site
    return with_assets(site, lambda asset: asset.model_copy(update={"max_kw": caps_kw[asset.id]}))


def minimum_increase_problem(site: Site, caps_kw: Mapping[str, float]) -> Site:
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


def _pinned(asset: Asset, power_kw: float) -> Asset:
    """Even a ramp or a minimum run time gives way, as it would at the site in an outage."""
    return asset.model_copy(update={"min_kw": power_kw, "max_kw": power_kw, "allowed_kw": None})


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


def with_assets(site: Site, change: Callable[[Asset], Asset]) -> Site:
    """Change the controllable assets. Loads stay as they are."""

    def changed(ean: Ean) -> Ean:
        assets = [change(asset) if asset.controllable else asset for asset in ean.assets]
        return ean.model_copy(update={"assets": assets})

    return site.model_copy(update={"eans": [changed(ean) for ean in site.eans]})
