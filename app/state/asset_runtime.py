"""What each controlled asset has been doing. It is stored as JSON: a new field needs a default."""

from dataclasses import dataclass

# Ticks come a hair early or late.
SLACK_SECONDS = 1.0


@dataclass(frozen=True)
class AssetRuntime:
    """One asset's last setpoint, tracking error and counted energy. Times are since 1970."""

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

    def must_run_on(self, min_run_minutes: float, time: float) -> bool:
        return self.setpoint_kw != 0 and self._has_just_switched(min_run_minutes, time)

    def must_rest_on(self, min_rest_minutes: float, time: float) -> bool:
        return self.setpoint_kw == 0 and self._has_just_switched(min_rest_minutes, time)

    def _has_just_switched(self, minutes: float, time: float) -> bool:
        return minutes > 0 and time - self.switched_at < 60 * minutes - SLACK_SECONDS
