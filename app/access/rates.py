"""The request rate of each token.

Each request books one interval of the token's time, and a token may book `BURST_SECONDS` ahead.
That is a token bucket in one number for each caller.
"""

import math

from app.access.callers import Caller
from app.access.rules import RefusedError
from app.settings import Settings

BURST_SECONDS = 10.0
SWEEP_SECONDS = 60.0


class RateLimiter:
    """Limits each token's request rate. Not thread-safe: use it on the event loop only."""

    def __init__(self, settings: Settings) -> None:
        self._usual = settings.requests_per_second, "KWARTIER_REQUESTS_PER_SECOND"
        self._admin = settings.admin_requests_per_second, "KWARTIER_ADMIN_REQUESTS_PER_SECOND"
        self._booked_until: dict[str, float] = {}
        self._sweep_at = -math.inf

    def admit(self, caller: Caller, time: float) -> None:
        """Count a request, or refuse it with 429. `time` is in seconds on a monotonic clock."""
        if time >= self._sweep_at:
            self._sweep(time)
        per_second, setting = self._admin if caller.role == "admin" else self._usual
        booked_until = max(self._booked_until.get(caller.id, time), time) + 1 / per_second
        if (wait_seconds := booked_until - time - BURST_SECONDS) > 1e-6:
            detail = f"this token may send {per_second:g} requests a second ({setting})"
            raise RefusedError(429, detail, {"Retry-After": str(math.ceil(wait_seconds))})
        self._booked_until[caller.id] = booked_until

    def _sweep(self, time: float) -> None:
        booked = self._booked_until.items()
        self._booked_until = {name: until for name, until in booked if until > time}
        self._sweep_at = time + SWEEP_SECONDS
