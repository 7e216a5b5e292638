"""The telegrams of DSMR 4 and 5, and of Belgium's eMUCS: from bytes to a reading.

A telegram runs from `/` through `!`, followed by a checksum. Each line has an OBIS code and a
value, as in `1-0:1.7.0(00.377*kW)`.
"""

import re
from collections.abc import Mapping
from math import copysign
from typing import NamedTuple

from app.edge.drivers.base import PHASE_VOLTS, DeviceError, Reading

# Several times a telegram with the longest text message and four M-Bus meters.
MOST_BYTES = 16_384
# Some meters drop the checksum's leading zeros, and those before DSMR 4 have none.
FRAME = re.compile(rb"/[^/!]*!(?:[0-9A-Fa-f]{4}|[0-9A-Fa-f]{0,3}(?=[\r\n]))")
QUANTITY = re.compile(r"^1-0:(\d+\.\d+\.\d+)\((\d{1,12}(?:\.\d{1,6})?)\*(\w+)\)\r$", re.MULTILINE)
DUTCH_4 = re.compile(r"^1-3:0\.2\.8\(4", re.MULTILINE)
# CRC-16/ARC: reflected, and starting at 0.
CRC_POLYNOMIAL = 0xA001
# A Belgian 3 x 230 V connection has no neutral, and its meter gives 0 V for the second phase.
LEAST_VOLTS = 100.0

Quantities = Mapping[tuple[str, str], float]
"""By OBIS code and unit, so that a value in another unit is no value."""


class Telegram(NamedTuple):
    meter: str
    """The make and model, as its first line gives them."""
    period_seconds: float
    """How often this kind of meter sends."""
    reading: Reading


class Framer:
    """Cuts a stream into telegrams, wherever it starts and however it arrives."""

    def __init__(self) -> None:
        self.unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        stream = self.unfinished + data
        frames = list(FRAME.finditer(stream))
        start = stream.rfind(b"/", frames[-1].end() if frames else 0)
        is_kept = start >= 0 and len(stream) - start <= MOST_BYTES
        self.unfinished = stream[start:] if is_kept else b""
        return [each[0] for each in frames if len(each[0]) <= MOST_BYTES]


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ (CRC_POLYNOMIAL if crc & 1 else 0)
    return crc


CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def checksum(content: bytes) -> int:
    crc = 0
    for byte in content:
        crc = (crc >> 8) ^ CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def decode(frame: bytes) -> Telegram:
    """What one of the Framer's telegrams says, or a DeviceError if it cannot be trusted."""
    content, _, stated = frame.partition(b"!")
    if not stated:
        raise DeviceError("its telegrams have no checksum: only DSMR 4 and 5 are read")
    if int(stated, 16) != checksum(content + b"!"):
        raise DeviceError("its telegram fails the checksum: check the cable, or the bridge")
    text = content.decode("ascii", "replace")
    meter = "".join(filter(str.isprintable, text[1:].partition("\r")[0][:60]))
    quantities = {(code, unit): float(value) for code, value, unit in QUANTITY.findall(text)}
    return Telegram(meter, 10.0 if DUTCH_4.search(text) else 1.0, _reading(quantities))


def _reading(quantities: Quantities) -> Reading:
    power_kw, counters = _net_kw(quantities, 1), {}
    for name, code in (("meter_import_kwh", 1), ("meter_export_kwh", 2)):
        first, second = (quantities.get((f"{code}.8.{tariff}", "kWh")) for tariff in (1, 2))
        if first is not None and second is not None:
            counters[name] = round(first + second, 6)
    one, two, three = (_phase_amps(quantities, code, power_kw) for code in (21, 41, 61))
    if one is not None and two is None and three is None:
        two = three = 0.0
    return Reading(power_kw, counters, (one, two, three))


def _net_kw(quantities: Quantities, code: int) -> float | None:
    """Import and export are both unsigned, and export has the next code."""
    taken_kw, given_kw = (quantities.get((f"{each}.7.0", "kW")) for each in (code, code + 1))
    return None if taken_kw is None or given_kw is None else round(taken_kw - given_kw, 6)


def _phase_amps(quantities: Quantities, code: int, total_kw: float | None) -> float | None:
    """The meter's current has no sign, and is often cut to whole amperes. The power mends both."""
    power_kw, amps = _net_kw(quantities, code), quantities.get((f"{code + 10}.7.0", "A"))
    if power_kw is None and (amps is None or total_kw is None):
        return None
    volts = quantities.get((f"{code + 11}.7.0", "V"), 0.0)
    by_power_amps = abs(power_kw or 0.0) * 1000 / (volts if volts >= LEAST_VOLTS else PHASE_VOLTS)
    return copysign(round(max(amps or 0.0, by_power_amps), 2), power_kw or total_kw or 1.0) + 0.0
