"""An OCPP charger's configuration keys: what it says of itself, and what we need it to report."""

from contextlib import suppress

from app.edge.drivers.ocpp_calls import Line
from app.edge.drivers.ocpp_profiles import RateUnit
from app.edge.drivers.ocpp_samples import CURRENT, ENERGY, POWER, SOC, objects_in

RATE_UNITS, STACK_LEVEL = "ChargingScheduleAllowedChargingRateUnit", "ChargeProfileMaxStackLevel"
INTERVAL, MEASURANDS = "MeterValueSampleInterval", "MeterValuesSampledData"
FEATURES = "SupportedFeatureProfiles"
KEYS = [RATE_UNITS, STACK_LEVEL, INTERVAL, MEASURANDS, FEATURES]

Configuration = dict[str, str]


async def read_configuration(line: Line) -> Configuration:
    """Empty if the charger will not say. All keys are asked for: some limit how many one names."""
    with suppress(TimeoutError):
        entries = objects_in((await line.call("GetConfiguration", {})).get("configurationKey"))
        told = {str(each.get("key")).lower(): each.get("value") for each in entries}
        return {key: str(value) for key in KEYS if (value := told.get(key.lower())) is not None}
    return {}


async def ask_for_samples(line: Line, known: Configuration, seconds: int, use_soc: bool) -> None:
    """Change only what is missing, one measurand at a time: one unknown name voids a whole list."""
    if known.get(INTERVAL) != str(seconds):
        await _change(line, known, INTERVAL, str(seconds))
    for measurand in (ENERGY, POWER, CURRENT, *([SOC] if use_soc else [])):
        listed = _items(known.get(MEASURANDS, ""))
        if measurand not in listed and not (measurand == CURRENT and POWER in listed):
            await _change(line, known, MEASURANDS, ",".join([*listed, measurand]))


def rate_unit_of(known: Configuration) -> RateUnit:
    """Amperes, unless it takes only watts."""
    units = set(_items(known.get(RATE_UNITS, "").lower()))
    return "W" if units & {"power", "w"} and not units & {"current", "a"} else "A"


def _items(text: str) -> list[str]:
    return [each.strip() for each in text.split(",") if each.strip()]


async def _change(line: Line, known: Configuration, key: str, value: str) -> None:
    answer = await line.call("ChangeConfiguration", {"key": key, "value": value})
    if answer.get("status") in ("Accepted", "RebootRequired"):
        known[key] = value
