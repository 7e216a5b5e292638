"""Still images of registers behind pymodbus's server, and drivers that talk to them."""

import asyncio
import struct
from contextlib import asynccontextmanager
from pathlib import Path

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from sunspec2.file.client import FileClientModel

from app.edge.config import setup_of
from app.edge.drivers.base import Context


class Image:
    """Registers by address. A gap is refused, unless `filler` says what it reads as."""

    def __init__(self, words, filler=None, longest=125, codes=(3, 6, 16)):
        self.words, self.filler, self.longest, self.codes = dict(words), filler, longest, codes
        self.writes = []
        self.after_read = lambda: None

    def device(self, unit):
        first = min(self.words)
        size = min(max(self.words) + 125, 0xFFFF) - first
        registers = SimData(first, count=size, datatype=DataType.REGISTERS)
        return SimDevice(unit, registers, action=self._serve)

    async def _serve(self, code, first, address, count, served, written):
        places = range(address, address + count)
        if code not in self.codes:
            return ExcCodes.ILLEGAL_FUNCTION
        if count > self.longest:
            return ExcCodes.ILLEGAL_VALUE
        if self.filler is None and any(each not in self.words for each in places):
            return ExcCodes.ILLEGAL_ADDRESS
        if written:
            self.writes.append((address, list(written)))
            self.words.update(zip(places, written, strict=True))
        for each in places:
            served[each - first] = self.words.get(each, self.filler)
        self.after_read()
        return None


@asynccontextmanager
async def serving(*images, **options):
    """The images as units 1, 2 and so on."""
    units = [each.device(unit) for unit, each in enumerate(images, 1)]
    server = ModbusTcpServer(units, address=("127.0.0.1", 0), **options)
    await server.serve_forever(background=True)
    server.port = server.transport.sockets[0].getsockname()[1]
    server.address = f"tcp://127.0.0.1:{server.port}"
    try:
        yield server
    finally:
        await server.shutdown()


def drivers_of(*devices, folder=Path(), may_write=True):
    places = [{} if "ean" in each else {"asset": f"a{n}"} for n, each in enumerate(devices)]
    listed = [{"driver": "sunspec"} | place | it for place, it in zip(places, devices, strict=True)]
    document = {"site": "http://127.0.0.1:8000/v1/sites/hq", "devices": listed}
    return setup_of(document, Context(folder, may_write)).drivers


def visit(image, *commands, folder=Path(), may_write=True, **settings):
    """Connect, write the commands, and read once. Gives the abilities and the reading."""

    async def run():
        async with serving(image) as server:
            device = {"address": server.address} | settings
            [driver] = drivers_of(device, folder=folder, may_write=may_write)
            try:
                abilities = await driver.connect()
                for command in commands:
                    await driver.write(command)
                return abilities, await driver.read()
            finally:
                await driver.close()

    return asyncio.run(run())


def words_of(content, address=0):
    return dict(enumerate(struct.unpack(f">{len(content) // 2}H", content), address))


def sunspec_words(*models, base=40_000):
    """Models, as points by name, laid out by pysunspec2. Other points are not implemented."""
    content = b"SunS"
    for points in models:
        model = FileClientModel(points["ID"], model_len=points.get("L"), data=points)
        body = model.get_mb()[4:]
        content += struct.pack(">HH", model.model_id, len(body) // 2) + body
    return words_of(content + b"\xff\xff\0\0", base)
