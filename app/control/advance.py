"""Bring what the service remembers of a site up to now, and enter its decision afterwards."""

from collections.abc import Mapping
from datetime import UTC, datetime

from app.ledger import metering
from app.ledger.metering import ClosedQuarter
from app.ledger.open_quarters import Ledger
from app.ledger.tariff import Tariff
from app.quarters import quarter_start
from app.site import Battery, Car, Equipment, ManagedSite, SwitchedLoad
from app.state import asset_runtime as motions
from app.state.answer import QuarterSoFar
from app.state.asset_runtime import AssetRuntime
from app.state.context import SHORTEST_HOLD_SECONDS
from app.state.stored import ControlState, StoredSite
from solvers.dispatch import Site
from solvers.quarters import QUARTER_SECONDS


def advance(stored: StoredSite, time: float) -> tuple[ControlState, list[ClosedQuarter]]:
    """A new state, which the caller may change, and the quarters that closed."""
    site, state = stored.site, stored.state
    ledger = state.ledger.copy() if state.ledger else None
    moved = motions_at(stored, time)
    closed = metering.close_quarters(ledger, site, time) if ledger else []
    changes = {"ledger": ledger, "motions": moved, "heard_at": _heard_by(stored, time)}
    overrides = state.overrides.at(datetime.fromtimestamp(time, UTC))
    return state.model_copy(update=changes | {"overrides": overrides}), closed


def motions_at(stored: StoredSite, time: float) -> dict[str, AssetRuntime]:
    tracked = filter(motions.is_tracked, stored.site.assets)
    return {asset.id: _motion(asset, stored.state, time) for asset in tracked}


def _heard_by(stored: StoredSite, time: float) -> dict[str, datetime]:
    """After the clock went back, data ages from now on, and not once the clock has caught up."""
    state, now = stored.state, datetime.fromtimestamp(time, UTC)
    ids = (asset.id for asset in stored.site.assets)
    return state.heard_at | {
        name: now for name in ids if state.heard_at.get(name, state.put_at) > now
    }


def quarter_so_far(ledger: Ledger, site: ManagedSite, time: float) -> QuarterSoFar:
    """In its last minute the quarter stands still: a shorter time left would magnify any error."""
    start = quarter_start(time)
    until = min(time, start + QUARTER_SECONDS - SHORTEST_HOLD_SECONDS)
    return QuarterSoFar(
        start=datetime.fromtimestamp(start, UTC),
        elapsed_minutes=(until - start) / 60,
        eans_kwh={ean.id: ledger.ean_kwh(ean, start, until) for ean in site.eans},
        month_peak_kw=metering.month_peak_kw(ledger, site, time),
    )


def remember(
    state: ControlState,
    site: ManagedSite,
    curves: Site,
    setpoints_kw: Mapping[str, float],
    time: float,
) -> None:
    """`site` holds no timelines, and `curves` is what the solver got for it."""
    expected_kw = {}
    for asset, curve in zip(site.assets, curves.assets, strict=True):
        if asset.controllable:
            expected_kw[asset.id] = setpoints_kw[asset.id]
        if runtime := state.motions.get(asset.id):
            state.motions[asset.id] = motions.with_setpoint(
                runtime, asset, curve, setpoints_kw[asset.id], time
            )
            if runtime.error_kw:
                expected_kw[asset.id] = asset.measured_kw or 0.0
    if state.ledger:
        metering.assume(state.ledger, expected_kw, time)
        state.ledger.tariffs[int(quarter_start(time))] = Tariff.of(site)


def _motion(asset: Equipment, state: ControlState, time: float) -> AssetRuntime:
    runtime = state.motions.get(asset.id) or motions.first_motion(asset, time)
    runtime = motions.with_reading(runtime, asset, state.time_of(asset.id, "measured_kw"))
    if state.ledger and isinstance(asset, Battery | Car | SwitchedLoad):
        read_at = state.time_of(
            asset.id, "run_minutes" if isinstance(asset, SwitchedLoad) else "soc_kwh"
        )
        runtime = motions.with_progress(runtime, asset, state.ledger, read_at, time)
    return runtime
