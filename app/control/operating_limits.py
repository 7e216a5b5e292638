"""Ramps and minimum times narrow an asset's bounds, so that not even a limit overrides them."""

from app.site import Equipment
from app.state.asset_runtime import AssetRuntime, has_operating_limits
from app.state.context import StepContext
from solvers.dispatch import Asset

Range = tuple[float, float]
# Ticks come a hair early or late.
SLACK_SECONDS = 1.0


def _limited(curve: Asset, asset: Equipment, runtime: AssetRuntime, context: StepContext) -> Asset:
    if not has_operating_limits(asset):
        return curve
    ranges_kw = _unswitched(curve.ranges_kw, asset, runtime, context.time)
    if asset.ramp_kw_per_minute:
        seconds = min(max(context.time - runtime.decided_at, 0.0), context.hold_seconds)
        ranges_kw = _ramped(ranges_kw, runtime.setpoint_kw, asset.ramp_kw_per_minute * seconds / 60)
    return curve.model_copy(update={"allowed_kw": ranges_kw})


def is_running_on(asset: Equipment, runtime: AssetRuntime, time: float) -> bool:
    """Whether it is on, and has not yet run for its minimum time."""
    return runtime.setpoint_kw != 0 and _is_within(asset.min_run_minutes, runtime, time)


def _is_within(minutes: float, runtime: AssetRuntime, time: float) -> bool:
    return minutes > 0 and time - runtime.switched_at < 60 * minutes - SLACK_SECONDS


def _unswitched(
    ranges_kw: list[Range], asset: Equipment, runtime: AssetRuntime, time: float
) -> list[Range]:
    """An asset whose range runs through 0 is kept on by keeping its direction and a tenth."""
    if is_running_on(asset, runtime, time):
        least_kw = min(abs(runtime.setpoint_kw), 0.1 * max(map(abs, asset.bounds_kw)))
        on = (least_kw, float("inf")) if runtime.setpoint_kw > 0 else (float("-inf"), -least_kw)
        return _within(ranges_kw, *on) or ranges_kw
    if runtime.setpoint_kw == 0 and _is_within(asset.min_rest_minutes, runtime, time):
        return _within(ranges_kw, 0.0, 0.0) or ranges_kw
    return ranges_kw


def _ramped(ranges_kw: list[Range], from_kw: float, step_kw: float) -> list[Range]:
    """From the edge of a gap it may always cross it, or it could never start or stop."""
    nearest_kw = min(
        (min(max(from_kw, low), high) for low, high in ranges_kw), key=lambda kw: abs(kw - from_kw)
    )
    if abs(nearest_kw - from_kw) > 1e-9:
        # Its bounds have moved away from it, and they outrank the ramp.
        return _within(ranges_kw, from_kw - step_kw, from_kw + step_kw) or [(nearest_kw,) * 2]
    from_kw = nearest_kw
    place = next(index for index, (low, high) in enumerate(ranges_kw) if low <= from_kw <= high)
    low_kw, high_kw = from_kw - step_kw, from_kw + step_kw
    if step_kw and place > 0 and from_kw == ranges_kw[place][0]:
        low_kw = min(low_kw, ranges_kw[place - 1][1])
    if step_kw and place + 1 < len(ranges_kw) and from_kw == ranges_kw[place][1]:
        high_kw = max(high_kw, ranges_kw[place + 1][0])
    return _within(ranges_kw, low_kw, high_kw)


def _within(ranges_kw: list[Range], from_kw: float, to_kw: float) -> list[Range]:
    clipped = ((max(low_kw, from_kw), min(high_kw, to_kw)) for low_kw, high_kw in ranges_kw)
    return [(low_kw, high_kw) for low_kw, high_kw in clipped if low_kw <= high_kw]
