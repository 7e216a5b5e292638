"""Bring what the service remembers of a site up to now, and enter its decision afterwards."""

from collections.abc import Mapping
from datetime import datetime

from app.control.snapshot import Snapshot
from app.ledger.metering import ClosedQuarter, close_quarters, record_setpoints
from app.ledger.tariff import Tariff
from app.quarters import quarter_start
from app.state.stored import StoredSite


def advance(stored: StoredSite, now: datetime) -> tuple[StoredSite, list[ClosedQuarter]]:
    """The site with a new state, which the caller may change, and the quarters that closed."""
    state = stored.state
    ledger = state.ledger.copy() if state.ledger else None
    closed = close_quarters(ledger, stored.site, now.timestamp()) if ledger else []
    heard_at, overrides = _heard_by(stored, now), state.overrides.at(now)
    changes = {"ledger": ledger, "heard_at": heard_at, "overrides": overrides}
    return stored._replace(state=state.model_copy(update=changes)), closed


def record_decision(snapshot: Snapshot, setpoints_kw: Mapping[str, float]) -> None:
    """Write the new setpoints into the snapshot's state: its runtimes and its ledger."""
    state, time, expected_kw = snapshot.stored.state, snapshot.context.time, {}
    state.motions = {}
    for (name, device), curve in zip(snapshot.devices.items(), snapshot.site.assets, strict=True):
        if device.asset.controllable:
            expected_kw[name] = setpoints_kw[name]
        if device.is_tracked:
            device.note_setpoint(setpoints_kw[name], curve, time)
            state.motions[name] = device.runtime
            if device.runtime.error_kw:
                expected_kw[name] = device.asset.measured_kw or 0.0
    if state.ledger:
        record_setpoints(state.ledger, expected_kw, time)
        state.ledger.tariffs[int(quarter_start(time))] = Tariff.of(snapshot.site)


def _heard_by(stored: StoredSite, now: datetime) -> dict[str, datetime]:
    """After the clock went back, data ages from now on, and not once the clock has caught up."""
    state = stored.state
    ids = (asset.id for asset in stored.site.assets)
    return state.heard_at | {
        name: now for name in ids if state.heard_at.get(name, state.put_at) > now
    }
