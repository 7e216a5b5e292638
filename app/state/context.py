"""The time of a decision, and what lies ahead of it."""

from typing import NamedTuple

from app.quarters import quarter_start
from app.state.guidance import Guidance
from solvers.quarters import QUARTER_SECONDS

# A controller that polls by the minute holds a setpoint that long, however short the tick.
SHORTEST_HOLD_SECONDS = 60.0


class StepContext(NamedTuple):
    time: float
    """In seconds since 1970."""
    hold_seconds: float
    """How long the setpoints will be held."""
    guidance: Guidance | None

    @property
    def hold_hours(self) -> float:
        return self.hold_seconds / 3600

    @property
    def hours_left(self) -> float:
        """In this quarter, which is also a step of the plan; at least the hold."""
        return max(quarter_start(self.time) + QUARTER_SECONDS - self.time, self.hold_seconds) / 3600
