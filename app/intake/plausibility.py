"""Tell a reading in watts from a true one, with what the site was before the post."""

from typing import Any

from app.errors import FieldError, InputError
from app.site import ManagedEan, ManagedSite, Timeline
from solvers.dispatch.asset import looks_like_watts

# With no limit to go by, take the connection for a large one rather than refuse a true reading.
UNLIMITED_RATING_KW = 1000.0


def drop_outgrown_reading(asset: dict[str, Any], before: dict[str, Any]) -> None:
    """Forget a reading that fitted the earlier bounds, so that it cannot block narrower ones."""
    measured_kw = asset.get("measured_kw") or 0.0
    if not looks_like_watts(measured_kw, _rating_kw(asset)):
        return
    earlier_kw = _rating_kw(before)
    fitted = earlier_kw > 0 and not looks_like_watts(measured_kw, earlier_kw)
    if fitted or measured_kw == before.get("measured_kw"):
        del asset["measured_kw"]


def largest_kw(site: ManagedSite) -> float:
    bounds_kw = [abs(bound_kw) for asset in site.assets for bound_kw in asset.bounds_kw]
    meters_kw = (abs(ean.measured_kw or 0.0) for ean in site.eans)
    return max([_largest_limit_kw(site), *bounds_kw, *meters_kw])


def refuse_watts(site: ManagedSite, largest_before_kw: float) -> None:
    """Refuse a load's or a meter's reading that is out of all scale with the size of the site."""
    size_kw = max(largest_before_kw, _largest_limit_kw(site))
    errors = [
        _watts_error(f"asset {asset.id!r}", asset.bounds_kw[0], size_kw)
        for ean in site.eans
        for asset in ean.assets
        if not asset.controllable and is_out_of_scale(asset.bounds_kw[0], [site, ean], size_kw)
    ]
    errors += [
        _watts_error(f"EAN {ean.id!r}", ean.measured_kw, size_kw)
        for ean in site.eans
        if ean.measured_kw and is_out_of_scale(ean.measured_kw, [site, ean], size_kw)
    ]
    if errors:
        raise InputError.of(errors)


def is_out_of_scale(
    measured_kw: float, meters: list[ManagedSite | ManagedEan], size_kw: float
) -> bool:
    """Whether a power behind these meters is too large to be in kW, at a site of this size."""
    limits_kw = [each.max_import_kw if measured_kw > 0 else each.max_export_kw for each in meters]
    rating_kw = size_kw if any(limits_kw) else max(size_kw, UNLIMITED_RATING_KW)
    return looks_like_watts(measured_kw, rating_kw)


def _watts_error(place: str, measured_kw: float, size_kw: float) -> FieldError:
    message = (
        f"is far above this site's largest limit or power, {size_kw:g} kW: if it is in watts, "
        f"send {measured_kw / 1000:g}; if it is right, PUT the site with it"
    )
    return FieldError.about(place, "measured_kw", measured_kw, message)


def _rating_kw(asset: dict[str, Any]) -> float:
    return max(abs(asset.get(bound) or 0.0) for bound in ("min_kw", "max_kw"))


def _largest_limit_kw(site: ManagedSite) -> float:
    meters: list[ManagedSite | ManagedEan] = [site, *site.eans]
    limits = [limit for each in meters for limit in (each.max_import_kw, each.max_export_kw)]
    return max(map(_highest_kw, [*limits, site.contract_import_kw, site.contract_export_kw]))


def _highest_kw(limit: float | Timeline | None) -> float:
    if isinstance(limit, Timeline):
        return max(each or 0.0 for each in (limit.default, *limit.values))
    return limit or 0.0
