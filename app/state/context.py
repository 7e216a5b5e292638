"""The time of a decision, and what lies ahead of it."""

from datetime import datetime, timedelta

from app.quarters import QUARTER, quarter_start
from app.state.guidance import Guidance
from solvers.quarters import QUARTER_SECONDS

# A controller that polls by the minute holds a setpoint that long, however short the tick.
SHORTEST_HOLD_SECONDS = 60.0


class StepContext:
    def __init__(self, now: datetime, tick: timedelta, guidance: Guidance | None) -> None:
        self.now, self.tick, self.guidance = now, tick, guidance
        self.time = now.timestamp()
        self.hold_seconds = max(tick.total_seconds(), SHORTEST_HOLD_SECONDS)
        """How long the setpoints will be held."""
        self.hold_hours = self.hold_seconds / 3600

    @property
    def has_fresh_plan(self) -> bool:
        """Whether plans are coming, as they do each quarter."""
        return self.guidance is not None and self.now - self.guidance.planned_at < 2 * QUARTER

    @property
    def hours_left(self) -> float:
        """In this quarter, which is also a step of the plan; at least the hold."""
        return max(quarter_start(self.time) + QUARTER_SECONDS - self.time, self.hold_seconds) / 3600
