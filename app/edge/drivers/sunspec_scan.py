"""Find a unit's SunSpec models: a marker, and then a chain of ids and lengths."""

from typing import NamedTuple

from app.edge.drivers.base import DeviceError
from app.edge.drivers.modbus_line import Unit
from app.edge.drivers.registers import Span, decode_text
from app.edge.drivers.sunspec_models import INVERTERS, METERS, Model

BASES = (40_000, 0, 50_000)
MARKER = [0x5375, 0x6E53]
COMMON, END = 1, 0xFFFF
# Real chains have a few dozen. This ends the walk through junk.
MOST_MODELS = 200
# SolarEdge documents fixed places for its inverter and its three meters: address, length, ids.
SOLAREDGE_PLACES = [
    (40_069, 50, INVERTERS),
    *((address, 105, METERS) for address in (40_188, 40_362, 40_536)),
]


class Scan(NamedTuple):
    maker: str
    product: str
    devices: list[list[Model]]
    """Each common model starts another device, such as an inverter's meter."""

    @property
    def is_solaredge(self) -> bool:
        return self.maker.lower().startswith("solaredge")

    def having(self, ids: tuple[int, ...]) -> list[list[Model]]:
        return [each for each in self.devices if any(model.id in ids for model in each)]

    def __str__(self) -> str:
        ids = ", ".join(str(model.id) for each in self.devices for model in each)
        return f"{self.maker} {self.product} (models {ids or 'none'})".strip()


async def scan(unit: Unit) -> Scan:
    base = await _base(unit)
    maker, product = await _text(unit, base + 4), await _text(unit, base + 20)
    found = Scan(maker, product, _by_device(await _chain(unit, base + 2)))
    if found.is_solaredge:
        found.devices.extend([each] for each in await _solaredge_models(unit, found))
    return found


async def _base(unit: Unit) -> int:
    for base in BASES:
        if await _words(unit, base, 2) == MARKER:
            return base
    raise DeviceError(
        "it has no SunSpec marker at register 40000, 0 or 50000: "
        "check unit, switch SunSpec on in the device, or use the driver modbus"
    )


async def _chain(unit: Unit, address: int) -> list[Model]:
    """Many devices end it with a refusal or with zeros, and not with the end marker."""
    models: list[Model] = []
    while len(models) < MOST_MODELS:
        header = await _words(unit, address, 2)
        if not header or header[0] in (0, END):
            break
        models.append(Model(header[0], address, header[1]))
        address += 2 + header[1]
    return models


def _by_device(models: list[Model]) -> list[list[Model]]:
    devices: list[list[Model]] = []
    for model in models:
        if model.id == COMMON or not devices:
            devices.append([])
        devices[-1].append(model)
    return devices


async def _solaredge_models(unit: Unit, found: Scan) -> list[Model]:
    """Those that stand at their fixed place, but to which the chain does not lead."""
    chained = [model for each in found.devices for model in each]
    end = max((each.address + each.length for each in chained), default=0)
    models = []
    for address, length, ids in SOLAREDGE_PLACES:
        if address > end and (words := await _words(unit, address, 1)) and words[0] in ids:
            models.append(Model(words[0], address, length))
    return models


async def _text(unit: Unit, address: int) -> str:
    return decode_text(await _words(unit, address, 16) or await _words(unit, address, 8))


async def _words(unit: Unit, address: int, size: int) -> list[int]:
    span = Span(address, size)
    return (await unit.read([span])).get(span, [])
