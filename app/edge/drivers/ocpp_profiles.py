"""Setpoints as OCPP charging profiles."""

from datetime import UTC, datetime
from math import floor
from typing import Any, Literal

from app.edge.drivers.base import PHASE_VOLTS

RateUnit = Literal["A", "W"]
# IEC 61851 cannot signal less to a car.
LEAST_AMPS = 6.0
# A schedule starts this far back, for a charger whose clock is behind.
LEAD_SECONDS = 60
# A profile replaces the one with its id, so each connector has its own, counted from here.
FIRST_PROFILE_ID = 100


def limit_of(power_kw: float, unit: RateUnit, phases: int) -> float:
    """Amperes of each phase to a tenth, or whole watts of all together. Never rounded up."""
    # Without the rounding, 4.14 kW may come out just under 6 A.
    tenths = floor(round(10_000 * power_kw / PHASE_VOLTS / phases, 6))
    if tenths < 10 * LEAST_AMPS:
        return 0
    return tenths / 10 if unit == "A" else floor(round(1000 * power_kw, 6))


def schedule_of(
    limits: dict[int, float], unit: RateUnit, phases: int, now: float | None
) -> dict[str, Any]:
    """Each limit holds from so many seconds after `now`, or else after a session starts."""
    periods = [
        {"startPeriod": seconds and seconds + LEAD_SECONDS, "limit": limit}
        | ({} if phases == 3 else {"numberPhases": phases})
        for seconds, limit in limits.items()
    ]
    start = {} if now is None else {"startSchedule": timestamp_of(now - LEAD_SECONDS)}
    return {"chargingRateUnit": unit, "chargingSchedulePeriod": periods, **start}


def profile_of(connector: int, stack_level: int, schedule: dict[str, Any]) -> dict[str, Any]:
    """The payload of SetChargingProfile."""
    return {
        "connectorId": connector,
        "csChargingProfiles": {
            "chargingProfileId": FIRST_PROFILE_ID + connector,
            "stackLevel": stack_level,
            "chargingProfilePurpose": "TxDefaultProfile",
            "chargingProfileKind": "Absolute" if "startSchedule" in schedule else "Relative",
            "chargingSchedule": schedule,
        },
    }


def timestamp_of(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
