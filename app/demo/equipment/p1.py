"""A DSMR 5 meter behind a bridge to TCP."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from time import monotonic
from zoneinfo import ZoneInfo

from app.clock import utc_now
from app.edge.drivers.base import PHASE_VOLTS
from app.edge.drivers.dsmr import MOST_BYTES, checksum

PERIOD_SECONDS = 1.0
# A meter that has been in use for a while.
FIRST_IMPORT_KWH, FIRST_EXPORT_KWH = 12_000.0, 3_000.0

PhasesKw = tuple[float, float, float]


class P1Meter:
    """Sends a telegram each second to everyone connected. While it `hangs`, it only counts."""

    def __init__(self, phases_kw: Callable[[], PhasesKw]) -> None:
        self.hangs = False
        self.import_kwh, self.export_kwh = FIRST_IMPORT_KWH, FIRST_EXPORT_KWH
        self._phases_kw = phases_kw
        self._clients: list[asyncio.StreamWriter] = []
        self._running: tuple[asyncio.Server, asyncio.Task[None]] | None = None

    async def start(self) -> int:
        """Listen on a free port of loopback, and return it."""
        server = await asyncio.start_server(lambda _, it: self._clients.append(it), "127.0.0.1", 0)
        self._running = server, asyncio.create_task(self._keep_sending())
        return int(server.sockets[0].getsockname()[1])

    async def stop(self) -> None:
        if self._running:
            (server, sending), self._running = self._running, None
            server.close()
            sending.cancel()
            for client in self._clients:
                client.transport.abort()
            await asyncio.wait([sending])

    async def _keep_sending(self) -> None:
        counted_at = monotonic()
        while True:
            await asyncio.sleep(PERIOD_SECONDS)
            phases_kw, now = self._phases_kw(), monotonic()
            energy_kwh, counted_at = sum(phases_kw) * (now - counted_at) / 3600, now
            self.import_kwh += max(energy_kwh, 0.0)
            self.export_kwh += max(-energy_kwh, 0.0)
            if not self.hangs:
                self._send(telegram(phases_kw, self.import_kwh, self.export_kwh, utc_now()))

    def _send(self, content: bytes) -> None:
        self._clients = [each for each in self._clients if not each.is_closing()]
        for client in self._clients:
            if client.transport.get_write_buffer_size() < MOST_BYTES:
                client.write(content)


def telegram(phases_kw: PhasesKw, import_kwh: float, export_kwh: float, now: datetime) -> bytes:
    """What a three-phase meter sends, with all energy on the first tariff."""
    local = now.astimezone(ZoneInfo("Europe/Amsterdam"))
    lines = [
        "/KWR5\\Simulated meter",
        "",
        "1-3:0.2.8(50)",
        f"0-0:1.0.0({local:%y%m%d%H%M%S}{'S' if local.dst() else 'W'})",
        f"0-0:96.1.1({'30' * 17})",
        f"1-0:1.8.1({import_kwh:010.3f}*kWh)",
        "1-0:1.8.2(000000.000*kWh)",
        f"1-0:2.8.1({export_kwh:010.3f}*kWh)",
        "1-0:2.8.2(000000.000*kWh)",
        "0-0:96.14.0(0001)",
        *_power_lines(1, sum(phases_kw)),
    ]
    for code, power_kw in zip((21, 41, 61), phases_kw, strict=True):
        lines.append(f"1-0:{code + 11}.7.0({PHASE_VOLTS:05.1f}*V)")
        lines.append(f"1-0:{code + 10}.7.0({int(abs(power_kw) * 1000 / PHASE_VOLTS):03d}*A)")
        lines += _power_lines(code, power_kw)
    content = "\r\n".join([*lines, "!"]).encode()
    return content + b"%04X\r\n" % checksum(content)


def _power_lines(code: int, power_kw: float) -> list[str]:
    return [
        f"1-0:{code}.7.0({max(0.0, power_kw):06.3f}*kW)",
        f"1-0:{code + 1}.7.0({max(0.0, -power_kw):06.3f}*kW)",
    ]
