"""The decision for a site that could not be solved."""

from datetime import datetime, timedelta

from app.control.advance import advance
from app.control.stale_data import stale_assets
from app.control.step import Decision
from app.ledger.metering import record_setpoints
from app.state.answer import VALID_TICKS, SiteAnswer
from app.state.stored import StoredSite


def fallback_answer(
    fallback_kw: dict[str, float], now: datetime, tick: timedelta, error: Exception
) -> SiteAnswer:
    return SiteAnswer(
        status="fallback",
        reason=f"{type(error).__name__}: {error}",
        setpoints_kw=fallback_kw,
        grid_kw=sum(fallback_kw.values()),
        cost=None,
        gap=None,
        violations=[],
        stale=[],
        solve_seconds=0.0,
        computed_at=now,
        valid_until=now + VALID_TICKS * tick,
        fallback_kw=fallback_kw,
    )


def fall_back(stored: StoredSite, now: datetime, tick: timedelta, error: Exception) -> Decision:
    """Send every asset to its fallback. The meters run on, so the ledger does too."""
    assets = stored.site.assets
    answer = fallback_answer({asset.id: asset.safe_kw for asset in assets}, now, tick, error)
    shown = vars(stored.state.overrides.at(now)) | {"stale": list(stale_assets(stored, now))}
    answer = answer.model_copy(update=shown)
    try:
        stored, closed = advance(stored, now)
    except Exception:
        # This is the failure that the answer reports. The quarters stay open, with their readings.
        return Decision(answer, stored.state, [])
    if ledger := stored.state.ledger:
        moved_kw = {asset.id: asset.safe_kw for asset in assets if asset.controllable}
        record_setpoints(ledger, moved_kw, now.timestamp())
    return Decision(answer, stored.state, closed)
