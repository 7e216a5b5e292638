"""From what a Modbus device measures to a reading in the agent's signs."""

from collections.abc import Sequence
from dataclasses import replace
from math import copysign

from app.edge.drivers.base import Reading

OTHER_WAY = {"meter_import_kwh": "meter_export_kwh", "meter_export_kwh": "meter_import_kwh"}
Phases = tuple[float | None, float | None, float | None]


def signed_amps(
    amps: Sequence[float | None], powers: Sequence[float | None], total: float | None
) -> Phases | None:
    """Meters give currents with no sign. Each takes that of its phase's power, or of the total."""
    signs = [total if each is None else each for each in powers]
    first, second, third = (
        None if each is None or sign is None else copysign(each, sign + 0.0)
        for each, sign in zip(amps, signs, strict=True)
    )
    return None if first is second is third is None else (first, second, third)


def scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor + 0.0


def known(**fields: float | None) -> dict[str, float]:
    return {name: round(value, 6) for name, value in fields.items() if value is not None}


def inverted(reading: Reading) -> Reading:
    """What a device would read if its current clamps were turned round."""
    amps = reading.phase_amps
    return replace(
        reading,
        power_kw=scaled(reading.power_kw, -1),
        fields={OTHER_WAY.get(name, name): value for name, value in reading.fields.items()},
        phase_amps=amps and (scaled(amps[0], -1), scaled(amps[1], -1), scaled(amps[2], -1)),
    )
