"""Move equipment only for a gain that is real, and worth it."""

from collections.abc import Mapping

from app.control.budget import Budget
from app.control.snapshot import Snapshot, bounded
from app.devices.delivery import Range
from solvers.dispatch import Answer, Asset, Site

# In kW and in EUR/h: sums in another order differ by less than this.
ROUNDING = 1e-7


def keep_incumbent(
    answer: Answer, site: Site, last_kw: Mapping[str, float], budget: Budget
) -> Answer:
    """Prefer the last setpoints, and then the last on/off choices, to an unproven answer.

    Otherwise a hard site's relays would go back and forth between a short search and a long one.
    """
    if answer.gap == 0 or not last_kw:
        return answer
    best, assets = answer, [asset for asset in site.assets if asset.controllable]
    now_kw = {
        each.id: each.nearest_allowed_kw(last_kw.get(each.id, each.safe_kw)) for each in assets
    }
    same_ranges = {each.id: _range_around(each, now_kw[each.id]) for each in assets}
    for bounds_kw in (same_ranges, {name: (kw, kw) for name, kw in now_kw.items()}):
        if _is_no_worse(held := budget.solve(bounded(site, bounds_kw)), best):
            best = held
    return _with_gap_of(answer, best)


def apply_switch_threshold(
    answer: Answer, site: Site, snapshot: Snapshot, budget: Budget
) -> tuple[Site, Answer]:
    """Hold each asset whose switch would gain less than its threshold."""
    thresholds = {
        name: threshold
        for name, each in snapshot.devices.items()
        if each.is_tracked and (threshold := each.switch_threshold(snapshot.context))
    }
    for name, threshold in sorted(thresholds.items()):
        device, curve = snapshot.devices[name], next(it for it in site.assets if it.id == name)
        if not (curve.ranges_kw[1:] or device.asset.switch_threshold):
            continue
        now_kw = curve.nearest_allowed_kw(device.runtime.setpoint_kw)
        # For an asset with only one range, any move is a switch.
        low_kw, high_kw = _range_around(curve, now_kw) if curve.ranges_kw[1:] else (now_kw, now_kw)
        if not low_kw <= answer.setpoints_kw[device.id] <= high_kw:
            held = budget.solve(held_site := bounded(site, {device.id: (low_kw, high_kw)}))
            if _is_no_worse(held, answer, threshold):
                site, answer = held_site, with_unoptimized(held, answer)
    return site, answer


def with_unoptimized(answer: Answer, free: Answer) -> Answer:
    """A held site's answer, with the unoptimized cost of the free one."""
    cost = answer.cost.model_copy(update={"unoptimized": free.cost.unoptimized})
    return answer.model_copy(update={"cost": cost})


def _range_around(asset: Asset, power_kw: float) -> Range:
    return next((low, high) for low, high in asset.ranges_kw if low <= power_kw <= high)


def _is_no_worse(held: Answer, other: Answer, slack_eur_per_hour: float = ROUNDING) -> bool:
    """No limit may be passed by more. Passing one by less outranks the cost."""
    ours, theirs = _excess_kw(held), _excess_kw(other)
    gains_kw = [theirs.get(limit, 0.0) - ours.get(limit, 0.0) for limit in ours | theirs]
    if any(gain_kw < -ROUNDING for gain_kw in gains_kw):
        return False
    is_closer = any(gain_kw > ROUNDING for gain_kw in gains_kw)
    return is_closer or held.cost.total <= other.cost.total + slack_eur_per_hour


def _excess_kw(answer: Answer) -> dict[tuple[str, str | None, str], float]:
    return {(each.scope, each.id, each.limit): each.excess_kw for each in answer.violations}


def _with_gap_of(searched: Answer, best: Answer) -> Answer:
    """A held site's proof says nothing about the free site."""
    gap = max(best.cost.total - (searched.cost.total - searched.gap), ROUNDING)
    status = "over_limit" if best.violations else "feasible"
    return with_unoptimized(best, searched).model_copy(update={"status": status, "gap": gap})
