"""OCPP's meter values as plain numbers. A charger may send anything, so nothing here raises."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from app.edge.drivers.base import PHASE_VOLTS

POWER, ENERGY = "Power.Active.Import", "Energy.Active.Import.Register"
CURRENT, VOLTAGE, SOC = "Current.Import", "Voltage", "SoC"
# Each measurand's units, as factors to kW, kWh, A, V and per cent. The first is the default.
UNITS = {
    POWER: {"w": 1e-3, "kw": 1.0},
    ENERGY: {"wh": 1e-3, "kwh": 1.0},
    CURRENT: {"a": 1.0},
    VOLTAGE: {"v": 1.0},
    SOC: {"percent": 1.0},
}
# The whole is phase 0. Values of the neutral, or between two phases, are of no use.
PHASES = {"": 0, "L1": 1, "L2": 2, "L3": 3, "L1-N": 1, "L2-N": 2, "L3-N": 3}
# An idle meter may read a little under 0.
LOWEST, HIGHEST = -0.05, 1e9
# A voltage outside this range is not that between a live phase and neutral.
LOWEST_VOLTS, HIGHEST_VOLTS = 90.0, 300.0

ByPhase = dict[int, float]


class Sample(NamedTuple):
    """What a charger measured at one moment. None is unknown."""

    time: float
    """In seconds since 1970, on the charger's clock."""
    power_kw: float | None = None
    register_kwh: float | None = None
    soc_percent: float | None = None


def samples_of(meter_values: object, now: float) -> list[Sample]:
    """The samples in the `meterValue` of a message, oldest first."""
    samples = (_sample(each, now) for each in objects_in(meter_values))
    return sorted(samples, key=lambda sample: sample.time)


def objects_in(items: object) -> list[dict[str, Any]]:
    return [each for each in items if isinstance(each, dict)] if isinstance(items, list) else []


def number_of(value: object, factor: float = 1.0) -> float | None:
    """A quantity that cannot be negative, from a string or a number."""
    try:
        number = float(str(value)) * factor
    except ValueError:
        return None
    return max(number, 0.0) if LOWEST <= number <= HIGHEST else None


def time_of(timestamp: object, now: float) -> float:
    """A time without an offset is in UTC, and one that cannot be read is now."""
    try:
        time = datetime.fromisoformat(str(timestamp))
    except ValueError:
        return now
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def _sample(meter_value: dict[str, Any], now: float) -> Sample:
    found: dict[str, ByPhase] = {measurand: {} for measurand in UNITS}
    for measurand, phase, number in _values(meter_value.get("sampledValue")):
        found[measurand][phase] = number
    power_kw, soc_percent = _total(found[POWER]), found[SOC].get(0)
    return Sample(
        time_of(meter_value.get("timestamp"), now),
        _power_of_currents_kw(found[CURRENT], found[VOLTAGE]) if power_kw is None else power_kw,
        _total(found[ENERGY]),
        soc_percent if soc_percent is not None and soc_percent <= 100 else None,
    )


def _values(sampled_values: object) -> Iterator[tuple[str, int, float]]:
    # What goes to the car comes last, and so wins from what enters the charger.
    for each in sorted(objects_in(sampled_values), key=lambda it: it.get("location") != "Inlet"):
        measurand = str(each.get("measurand") or ENERGY)
        if measurand not in UNITS or each.get("format") == "SignedData":
            continue
        units = UNITS[measurand]
        factor = units.get(str(each.get("unit") or next(iter(units))).lower())
        phase = PHASES.get(str(each.get("phase") or ""))
        number = number_of(each.get("value"), factor) if factor else None
        if phase is not None and number is not None:
            yield measurand, phase, number


def _total(values: ByPhase) -> float | None:
    return values.get(0, sum(values.values())) if values else None


def _power_of_currents_kw(amps: ByPhase, volts: ByPhase) -> float | None:
    """A current that names no phase may be of one phase or of all, so it gives no power."""
    live = {phase: each for phase, each in volts.items() if LOWEST_VOLTS <= each <= HIGHEST_VOLTS}
    watts = [each * live.get(phase, PHASE_VOLTS) for phase, each in amps.items() if phase]
    return sum(watts) / 1000 if watts else None
