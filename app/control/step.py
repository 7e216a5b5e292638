"""The one control step, which a post and the tick both take. It reads no clock and no database."""

from datetime import datetime, timedelta
from typing import NamedTuple

from app.control.advance import advance, record_decision
from app.control.budget import Budget
from app.control.compensation import compensate_tracking_error
from app.control.hysteresis import apply_switch_threshold, keep_incumbent
from app.control.operating_limits import apply_operating_limits
from app.control.site_answer import site_answer
from app.control.snapshot import Snapshot, take_snapshot
from app.control.stale_data import hold_assets, solve_within_caps
from app.devices.kinds import devices_at
from app.ledger.metering import ClosedQuarter
from app.quarters import MINUTE
from app.state.answer import SiteAnswer
from app.state.context import StepContext
from app.state.stored import ControlState, StoredSite
from solvers.dispatch import Answer


class Decision(NamedTuple):
    answer: SiteAnswer
    state: ControlState
    closed: list[ClosedQuarter]


def step(stored: StoredSite, now: datetime, budget: Budget, tick: timedelta = MINUTE) -> Decision:
    """Decide one site's setpoints for the coming tick. `stored` is left as it is."""
    devices = devices_at(stored, now.timestamp())
    stored, closed = advance(stored, now)
    free = take_snapshot(stored, devices, StepContext(now, tick, stored.guidance))
    limited = apply_operating_limits(free)
    snapshot = hold_assets(limited)
    dispatch = choose_setpoints(snapshot, budget)
    record_decision(limited, dispatch.setpoints_kw)
    answer = site_answer(snapshot, dispatch, budget)
    stored.state.saving = stored.state.saving.after(answer, snapshot.site, stored.site.zone)
    return Decision(answer, stored.state, closed)


def choose_setpoints(snapshot: Snapshot, budget: Budget) -> Answer:
    """Solve, and then spare the equipment needless moves and make up for what does not follow."""
    site, answer = solve_within_caps(snapshot, budget)
    answer = keep_incumbent(answer, site, snapshot.stored.last_setpoints_kw, budget)
    site, answer = apply_switch_threshold(answer, site, snapshot.devices.values(), budget)
    return compensate_tracking_error(answer, site, snapshot, budget)
