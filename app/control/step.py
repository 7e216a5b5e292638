"""The one control step, which a post and the tick both take. It reads no clock and no database."""

from datetime import datetime, timedelta
from typing import NamedTuple

from app.control.advance import advance, record_decision
from app.control.budget import Budget
from app.control.hysteresis import apply_switch_threshold, keep_incumbent
from app.control.operating_limits import apply_operating_limits
from app.control.probing import probe, uncapped
from app.control.site_answer import Dispatch, site_answer
from app.control.snapshot import Snapshot, take_snapshot
from app.control.stale_data import count_on_estimate, hold_assets, on_real_limits, solve_safely
from app.estimation.site import estimate_site
from app.ledger.metering import ClosedQuarter
from app.quarters import MINUTE
from app.state.answer import SiteAnswer
from app.state.context import StepContext
from app.state.stored import ControlState, StoredSite


class Decision(NamedTuple):
    answer: SiteAnswer
    state: ControlState
    closed: list[ClosedQuarter]


def step(stored: StoredSite, now: datetime, budget: Budget, tick: timedelta = MINUTE) -> Decision:
    """Decide one site's setpoints for the coming tick. `stored` is left as it is."""
    estimate = estimate_site(stored, now.timestamp())
    stored, closed = advance(stored, estimate, now)
    free = take_snapshot(stored, estimate, StepContext(now, tick, stored.guidance))
    limited = apply_operating_limits(free)
    snapshot = count_on_estimate(hold_assets(limited))
    dispatch = choose_setpoints(snapshot, budget)
    record_decision(snapshot, limited.site, dispatch)
    answer = site_answer(snapshot, dispatch, budget)
    if stored.site.is_raw_curves:
        stored.state.saving = stored.state.saving.after(answer, snapshot.site, stored.site.zone)
    return Decision(answer, stored.state, closed)


def choose_setpoints(snapshot: Snapshot, budget: Budget) -> Dispatch:
    """Solve, spare the equipment needless moves, and try whether doubted assets can do more."""
    site, answer = solve_safely(snapshot, budget)
    answer = keep_incumbent(answer, site, snapshot.stored.last_setpoints_kw, budget)
    site, answer = apply_switch_threshold(answer, site, snapshot, budget)
    at_risk = answer.violations
    answer = probe(on_real_limits(answer, snapshot, budget), site, snapshot, budget)
    return Dispatch.of(answer, snapshot, uncapped(site, answer.setpoints_kw, snapshot), at_risk)
