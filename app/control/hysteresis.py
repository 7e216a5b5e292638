"""An unproven answer moves equipment only if it beats what the site is already doing.

What a search finds depends on the time that it had. Without this rule, a hard site's relays would
go back and forth between the answers of a short search and a long one.
"""

from collections.abc import Callable, Mapping
from functools import partial

from app.control.budget import Budget
from app.control.stale_data import with_assets
from solvers.dispatch import Answer, Asset, Site

Range = tuple[float, float]
# In kW and in EUR/h: sums in another order differ by less than this.
ROUNDING = 1e-7


def keep_incumbent(
    answer: Answer, site: Site, last_kw: Mapping[str, float], budget: Budget
) -> Answer:
    """Prefer the last setpoints, then the last on/off choices, and only then `answer`."""
    if answer.gap == 0 or not last_kw:
        return answer
    best = answer
    for hold in (_same_range, _same_power):
        held = budget.solve(with_assets(site, partial(_held, hold, last_kw)))
        if is_no_worse(held, best):
            best = held
    return _with_gap_of(answer, best)


def _held(
    hold: Callable[[Asset, float], Range], last_kw: Mapping[str, float], asset: Asset
) -> Asset:
    power_kw = asset.nearest_allowed_kw(last_kw.get(asset.id, asset.safe_kw))
    min_kw, max_kw = hold(asset, power_kw)
    return asset.model_copy(update={"min_kw": min_kw, "max_kw": max_kw})


def _same_range(asset: Asset, power_kw: float) -> Range:
    return next((low, high) for low, high in asset.ranges_kw if low <= power_kw <= high)


def _same_power(_: Asset, power_kw: float) -> Range:
    return power_kw, power_kw


def is_no_worse(held: Answer, other: Answer, slack_eur_per_hour: float = ROUNDING) -> bool:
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
    """A held site's proof and unoptimized cost say nothing about the free site."""
    lowest_eur_per_hour = searched.cost.total - searched.gap
    return best.model_copy(
        update={
            "status": "over_limit" if best.violations else "feasible",
            "gap": max(best.cost.total - lowest_eur_per_hour, ROUNDING),
            "cost": best.cost.model_copy(update={"unoptimized": searched.cost.unoptimized}),
        }
    )
