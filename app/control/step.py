"""The one control step, which a post and the tick both take. It reads no clock and no database."""

from datetime import datetime, timedelta
from typing import NamedTuple

from app.control.advance import advance, quarter_so_far, remember
from app.control.budget import Budget
from app.control.compensation import apply_switch_threshold, compensate_tracking_error
from app.control.hysteresis import keep_incumbent
from app.control.snapshot import as_curves
from app.control.stale_data import Snapshot, capped, freeze, minimum_increase_problem
from app.devices.deferrable import shortfalls_kwh
from app.ledger.metering import ClosedQuarter
from app.site import Battery, ManagedSite, Pv
from app.site.resolve import terms_at
from app.state.answer import SiteAnswer
from app.state.asset_runtime import charge_kwh
from app.state.context import SHORTEST_HOLD_SECONDS, StepContext
from app.state.stored import ControlState, StoredSite
from solvers.dispatch import Answer, Ean, Site

# Three ticks, so that an answer polled just before the next tick still has two ahead of it.
VALID_TICKS = 3
MINUTE = timedelta(minutes=1)


class Decision(NamedTuple):
    answer: SiteAnswer
    state: ControlState
    closed: list[ClosedQuarter]


def step(stored: StoredSite, now: datetime, budget: Budget, tick: timedelta = MINUTE) -> Decision:
    """Decide one site's setpoints for the coming tick. `stored` is left as it is."""
    time = now.timestamp()
    context = StepContext(time, max(tick.total_seconds(), SHORTEST_HOLD_SECONDS), stored.guidance)
    state, closed = advance(stored, time)
    terms = terms_at(stored.site, time)
    quarter = quarter_so_far(state.ledger, stored.site, time) if state.ledger else None
    curves = as_curves(terms.site, state.motions, context, quarter)
    held = state.overrides.held(curves.site, curves.fallback_kw)
    snapshot = freeze(curves.site, curves.fallback_kw, held.powers_kw, stored, now)
    errors_kw = _tracking_errors_kw(state, snapshot.stale)
    answer = choose_setpoints(snapshot, stored._replace(state=state), errors_kw, budget)
    remember(state, terms.site, curves.site, answer.setpoints_kw, time)
    full_answer = SiteAnswer(
        **vars(answer) | {"stale": snapshot.stale, "solve_seconds": budget.spent_seconds},
        computed_at=now,
        valid_until=now + VALID_TICKS * tick,
        fallback_kw=curves.fallback_kw | _pv_caps_kw(stored.site),
        quarter=quarter,
        planned_at=stored.guidance.planned_at if stored.guidance else None,
        not_following_kw=errors_kw,
        shortfall_kwh=shortfalls_kwh(terms.site, state.motions, context),
        paused_until=state.overrides.paused_until,
        pins=state.overrides.pins,
        notices=terms.notices + curves.notices + held.notices,
        import_price={ean.id: _import_price(ean) for ean in curves.site.eans},
        soc_kwh=_charges_kwh(stored.site, state),
    )
    state.saving = state.saving.after(full_answer, snapshot.site, stored.site.zone)
    return Decision(full_answer, state, closed)


def _pv_caps_kw(site: ManagedSite) -> dict[str, float]:
    """Not cut to the present sun: an outage that starts at night must not hold PV at 0 all day."""
    panels = (asset for asset in site.assets if type(asset) is Pv and asset.curtailable)
    return {pv.id: min(pv.fallback_kw, 0.0) for pv in panels if pv.fallback_kw}


def _import_price(ean: Ean) -> float:
    return ean.prices[1] + (ean.shortage_price or 0.0)


def _charges_kwh(site: ManagedSite, state: ControlState) -> dict[str, float]:
    batteries = (asset for asset in site.assets if type(asset) is Battery) if state.ledger else ()
    charges_kwh = {each.id: charge_kwh(each, state.motions[each.id]) for each in batteries}
    return {name: round(kwh, 3) for name, kwh in charges_kwh.items() if kwh is not None}


def _tracking_errors_kw(state: ControlState, stale: list[str]) -> dict[str, float]:
    motions = state.motions.items()
    return {name: each.error_kw for name, each in motions if each.error_kw and name not in stale}


def choose_setpoints(
    snapshot: Snapshot, stored: StoredSite, errors_kw: dict[str, float], budget: Budget
) -> Answer:
    site, answer = _within_caps(snapshot, budget)
    answer = keep_incumbent(answer, site, stored.last_setpoints_kw, budget)
    site, answer = apply_switch_threshold(answer, site, stored.site, stored.state.motions, budget)
    return compensate_tracking_error(errors_kw, answer, site, stored.site, budget)


def _within_caps(snapshot: Snapshot, budget: Budget) -> tuple[Site, Answer]:
    """The capped site and its answer. The caps lift as far as a limit needs, and no further."""
    free, _, caps_kw = snapshot
    site = capped(free, caps_kw)
    answer = budget.solve(site)
    if not (caps_kw and answer.violations):
        return site, answer
    needed_kw = budget.solve(minimum_increase_problem(free, caps_kw)).setpoints_kw
    site = capped(free, {name: max(cap_kw, needed_kw[name]) for name, cap_kw in caps_kw.items()})
    return site, budget.solve(site)
