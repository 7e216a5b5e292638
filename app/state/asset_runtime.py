"""What each controlled asset has been doing. It is stored as JSON: a new field needs a default."""

from dataclasses import dataclass, replace

from app.ledger.open_quarters import Ledger
from app.site import Battery, Car, Equipment, SwitchedLoad
from solvers.dispatch import Asset

# A device gets this long to reach a new setpoint.
SETTLE_SECONDS = 30.0


@dataclass(frozen=True)
class AssetRuntime:
    """Times are seconds since 1970."""

    setpoint_kw: float
    decided_at: float
    moved_at: float
    """When the setpoint last moved by more than the tolerance."""
    switched_at: float = 0.0
    """When it last went on or off."""
    error_kw: float = 0.0
    """Its reading less its setpoint, while it does not follow."""
    progress_kwh: float = 0.0
    """What it has stored since the reading of its charge, or taken towards its deadline."""
    progress_from: float = 0.0
    """The time of that reading, or that deadline."""
    reach_kw: tuple[float, float] | None = None
    """The lowest and highest setpoint that its ramp and minimum times allowed last."""


def has_operating_limits(asset: Equipment) -> bool:
    return bool(asset.ramp_kw_per_minute or asset.min_run_minutes or asset.min_rest_minutes)


def is_slow(asset: Equipment) -> bool:
    return has_operating_limits(asset) or bool(asset.switch_threshold)


def is_tracked(asset: Equipment) -> bool:
    if not asset.controllable:
        return False
    is_counted = type(asset) in (Battery, Car, SwitchedLoad)
    return is_counted or is_slow(asset) or asset.measured_kw is not None


def tolerance_kw(asset: Equipment) -> float:
    low_kw, high_kw = asset.bounds_kw
    return max(1.0, 0.1 * max(-low_kw, high_kw))


def first_motion(asset: Equipment, time: float) -> AssetRuntime:
    """How long it has been as it is, nobody knows: it may switch at once."""
    power_kw = asset.safe_kw if asset.measured_kw is None else asset.measured_kw
    return AssetRuntime(
        power_kw if abs(power_kw) > 0.1 * tolerance_kw(asset) else 0.0, time - 60, time
    )


def with_reading(runtime: AssetRuntime, asset: Equipment, measured_at: float) -> AssetRuntime:
    """Judge whether the asset follows, as far as its latest reading can tell."""
    error_kw = _error_kw(asset, runtime.setpoint_kw)
    if abs(error_kw) <= tolerance_kw(asset):
        return replace(runtime, error_kw=0.0) if runtime.error_kw else runtime
    has_settled = measured_at - runtime.moved_at >= SETTLE_SECONDS
    return replace(runtime, error_kw=error_kw) if has_settled or runtime.error_kw else runtime


def _error_kw(asset: Equipment, setpoint_kw: float) -> float:
    """Its bounds may have moved since the setpoint, before or after the reading: both will do."""
    if asset.measured_kw is None:
        return 0.0
    low_kw, high_kw = asset.bounds_kw
    is_full = isinstance(asset, Car) and asset.soc_kwh >= asset.target_kwh - 1e-3
    possible_kw = 0.0 if is_full else min(max(setpoint_kw, low_kw), high_kw)
    from_kw, to_kw = sorted((setpoint_kw, possible_kw))
    return asset.measured_kw - min(max(asset.measured_kw, from_kw), to_kw)


def with_progress(
    runtime: AssetRuntime,
    device: Battery | Car | SwitchedLoad,
    ledger: Ledger,
    soc_at: float,
    time: float,
) -> AssetRuntime:
    """Count on from the last decision, or start again at a new reading or deadline."""
    mark, start = soc_at, soc_at
    if isinstance(device, SwitchedLoad):
        mark, start = device.deadline.timestamp() if device.deadline else soc_at, time
    progress_kwh = 0.0
    if mark == runtime.progress_from:
        start, progress_kwh = runtime.decided_at, runtime.progress_kwh
    taken_kwh = ledger.asset_kwh(device.id, start, time)
    if isinstance(device, Battery) and taken_kwh < 0:
        taken_kwh /= device.discharge_efficiency
    elif not isinstance(device, SwitchedLoad):
        taken_kwh *= device.charge_efficiency
    return replace(runtime, progress_kwh=progress_kwh + taken_kwh, progress_from=mark)


def with_setpoint(
    runtime: AssetRuntime, asset: Equipment, curve: Asset, setpoint_kw: float, time: float
) -> AssetRuntime:
    has_moved = abs(setpoint_kw - runtime.setpoint_kw) > tolerance_kw(asset) / 2
    has_switched = (setpoint_kw == 0) != (runtime.setpoint_kw == 0)
    return replace(
        runtime,
        setpoint_kw=setpoint_kw,
        decided_at=time,
        moved_at=time if has_moved else runtime.moved_at,
        switched_at=time if has_switched else runtime.switched_at,
        reach_kw=(curve.ranges_kw[0][0], curve.ranges_kw[-1][1])
        if has_operating_limits(asset)
        else None,
    )


def charge_kwh(battery: Battery, runtime: AssetRuntime) -> float | None:
    """The last reading, and what has flowed since."""
    if battery.soc_kwh is None:
        return None
    return min(max(battery.soc_kwh + runtime.progress_kwh, 0.0), battery.capacity_kwh)
