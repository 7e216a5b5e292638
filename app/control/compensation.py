"""Changes to an answer for the sake of real equipment. Each is one more solve."""

from collections.abc import Mapping

from app.control.budget import Budget
from app.control.hysteresis import is_no_worse
from app.control.stale_data import with_assets
from app.site import ManagedSite
from app.state.asset_runtime import AssetRuntime
from solvers.dispatch import Answer, Asset, Site

Bounds = Mapping[str, tuple[float, float]]


def apply_switch_threshold(
    answer: Answer,
    site: Site,
    managed: ManagedSite,
    motions: Mapping[str, AssetRuntime],
    budget: Budget,
) -> tuple[Site, Answer]:
    """Hold each asset whose switch would gain less than its threshold."""
    for asset in sorted(
        (each for each in managed.assets if each.switch_threshold), key=lambda each: each.id
    ):
        if asset.id not in motions:
            continue
        curve = next(each for each in site.assets if each.id == asset.id)
        low_kw, high_kw = _unswitched_kw(curve, motions[asset.id].setpoint_kw)
        if not low_kw <= answer.setpoints_kw[asset.id] <= high_kw:
            held_site = _bounded(site, {asset.id: (low_kw, high_kw)})
            held = budget.solve(held_site)
            if is_no_worse(held, answer, asset.switch_threshold):
                site, answer = held_site, _with_unoptimized(held, answer)
    return site, answer


def compensate_tracking_error(
    errors_kw: Mapping[str, float], answer: Answer, site: Site, managed: ManagedSite, budget: Budget
) -> Answer:
    """Where assets that do not follow would break a limit, the others make up for them.

    They keep their own setpoints, and room that they leave is not handed out: they may recover.
    """
    if not errors_kw:
        return answer
    actual_kw = {
        each.id: each.measured_kw or 0.0 for each in managed.assets if each.id in errors_kw
    }
    as_it_goes = {name: (kw, kw) for name, kw in (answer.setpoints_kw | actual_kw).items()}
    if not budget.solve(_bounded(site, as_it_goes, anywhere=True)).violations:
        return answer
    pinned = _bounded(site, {name: as_it_goes[name] for name in actual_kw}, anywhere=True)
    mended = _with_unoptimized(budget.solve(pinned), answer)
    asked_kw = {name: answer.setpoints_kw[name] for name in actual_kw}
    return mended.model_copy(update={"setpoints_kw": mended.setpoints_kw | asked_kw})


def _unswitched_kw(curve: Asset, last_kw: float) -> tuple[float, float]:
    """The range that it is in; for an asset with only one, the power that it has."""
    power_kw, ranges_kw = curve.nearest_allowed_kw(last_kw), curve.ranges_kw
    if len(ranges_kw) == 1:
        return power_kw, power_kw
    return next((low, high) for low, high in ranges_kw if low <= power_kw <= high)


def _bounded(site: Site, bounds_kw: Bounds, *, anywhere: bool = False) -> Site:
    def bound(asset: Asset) -> Asset:
        if asset.id not in bounds_kw:
            return asset
        changes: dict[str, object] = dict(
            zip(("min_kw", "max_kw"), bounds_kw[asset.id], strict=True)
        )
        return asset.model_copy(update=changes | ({"allowed_kw": None} if anywhere else {}))

    return with_assets(site, bound)


def _with_unoptimized(answer: Answer, of: Answer) -> Answer:
    cost = answer.cost.model_copy(update={"unoptimized": of.cost.unoptimized})
    return answer.model_copy(update={"cost": cost})
