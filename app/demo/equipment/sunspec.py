"""A PV inverter and a battery behind SunSpec on Modbus TCP, with revert timers that run out."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import ceil, inf, log10
from time import monotonic
from typing import Any, Literal

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from app.edge.drivers.registers import encode
from app.edge.drivers.sunspec_controls import CONTROLS, IN_WATTS
from app.edge.drivers.sunspec_models import Model, Point
from app.edge.drivers.sunspec_scan import BASES, END, MARKER

BASE = BASES[0]
LENGTHS = {1: 66, 103: 50, 121: 30, 123: 24, 124: 24, 701: 153, 702: 50, 704: 65, 713: 7}
# Per cents come in hundredths.
PERCENT_EXPONENT = -2
PERCENTS = ("WMaxLimPct", "WMaxLimPctRvrt", "OutWRte", "InWRte", "SoC", "ChaState")


class _Equipment(ABC):
    """Its state is brought up to the present whenever someone looks, so it needs no task."""

    def __init__(self, role: str, rated_kw: float, model_ids: list[int]) -> None:
        self.rated_kw = rated_kw
        self.hangs = False
        """If set, it takes no request and gives no answer. Its timer runs on."""
        self._control = next(each for each in CONTROLS[role] if each.model_id in model_ids)
        self._words = list(MARKER)
        self._points: dict[str, tuple[slice, Point, int]] = {}
        for model_id in (1, *model_ids):
            self._add(Model(model_id, len(self._words), LENGTHS[model_id]))
        self._words += [END, 0]
        self._name(4, "Kwartier")
        self._name(20, f"simulated {role}")
        self._set(WMax=rated_kw * 1000, WMaxRtg=rated_kw * 1000, WChaMax=rated_kw * 1000)
        self._reverts_at, self._now = inf, monotonic()
        self._server: ModbusTcpServer | None = None

    @property
    def power_kw(self) -> float:
        """Its true power. Taking is positive."""
        self._catch_up()
        return self._power_kw()

    async def start(self) -> int:
        """Listen on a free port of loopback, and return that."""
        registers = SimData(BASE, values=list(self._words), datatype=DataType.REGISTERS)
        self._server = ModbusTcpServer(
            SimDevice(1, registers, action=self._serve),
            address=("127.0.0.1", 0),
            trace_packet=lambda is_sending, frame: b"" if is_sending and self.hangs else frame,
        )
        await self._server.serve_forever(background=True)
        listener: Any = self._server.transport
        return int(listener.sockets[0].getsockname()[1])

    async def stop(self) -> None:
        if self._server:
            self._server.close()

    @abstractmethod
    def _power_kw(self) -> float: ...

    @abstractmethod
    def _run(self, hours: float) -> None:
        """Let time pass under the present setpoint."""

    async def _serve(
        self, _code: int, first: int, address: int, count: int, served: list[int], written: Any
    ) -> ExcCodes | None:
        if self.hangs:
            return ExcCodes.DEVICE_BUSY
        self._set(W=-1000 * self.power_kw)
        place = slice(address - BASE, address - BASE + count)
        if written:
            self._words[place] = written
            if place.start <= self._points[self._control.setpoint][0].start < place.stop:
                self._reverts_at = self._now + (self._get(self._control.timer) or inf)
        served[address - first : address - first + count] = self._words[place]
        return None

    def _catch_up(self) -> None:
        now = monotonic()
        if self._reverts_at <= now:
            self._run((self._reverts_at - self._now) / 3600)
            self._now, self._reverts_at = self._reverts_at, inf
            self._revert()
        self._run((now - self._now) / 3600)
        self._now = now

    def _revert(self) -> None:
        control = self._control
        if control.fallback:
            self._set(**{control.setpoint: self._get(control.fallback)})
        self._set(**{control.switch: self._get(control.fallback_switch) if control.fallback else 0})

    def _add(self, model: Model) -> None:
        self._words += [model.id, model.length] + [0] * model.length
        # The finest scale at which the rating fits 16 bits with a sign.
        watts_exponent = ceil(log10(self.rated_kw * 1000 / 32_000))
        for name, point in model.points.items():
            exponent = 0
            if point.factor:
                exponent = PERCENT_EXPONENT if name in PERCENTS else watts_exponent
                self._words[model.address + point.factor] = encode("int16", exponent)[0]
            address, size, _ = model.span(point)
            self._points[name] = slice(address, address + size), point, exponent

    def _name(self, place: int, text: str) -> None:
        padded = text.encode().ljust(32, b"\0")
        self._words[place : place + 16] = [
            int.from_bytes(padded[n : n + 2]) for n in range(0, 32, 2)
        ]

    def _get(self, name: str) -> float:
        place, point, exponent = self._points[name]
        return point.value(self._words[place], exponent) or 0.0

    def _set(self, **values: float) -> None:
        """Points that its models lack are passed over."""
        for name in values.keys() & self._points.keys():
            place, point, exponent = self._points[name]
            self._words[place] = point.words(values[name], exponent)


class Inverter(_Equipment):
    """Gives what the sun allows, up to its cap.

    When its timer runs out, model 704 goes to the cap that it was told, and 123 lifts the cap.
    """

    def __init__(
        self, rated_kw: float, sun_kw: Callable[[], float], model: Literal[704, 123] = 704
    ) -> None:
        super().__init__("pv", rated_kw, [701, 702, 704] if model == 704 else [103, 121, 123])
        self._sun_kw = sun_kw
        self._set(WMaxLimPct=100)

    def _power_kw(self) -> float:
        percent = min(self._get("WMaxLimPct"), 100) if self._get(self._control.switch) else 100
        return 0.0 - min(max(self._sun_kw(), 0.0), self.rated_kw * percent / 100)

    def _run(self, hours: float) -> None:
        """It stores nothing."""


class Battery(_Equipment):
    """Follows its setpoint without losses until it is full or empty, and idles without one."""

    def __init__(
        self, capacity_kwh: float, rated_kw: float, soc_kwh: float, model: Literal[704, 124] = 704
    ) -> None:
        ids = [701, 702, 704, 713] if model == 704 else [103, 121, 124]
        super().__init__("battery", rated_kw, ids)
        self.capacity_kwh, self._soc_kwh = capacity_kwh, soc_kwh

    @property
    def soc_kwh(self) -> float:
        self._catch_up()
        return self._soc_kwh

    def _power_kw(self) -> float:
        lowest_kw = -self.rated_kw if self._soc_kwh > 0 else 0.0
        highest_kw = self.rated_kw if self._soc_kwh < self.capacity_kwh else 0.0
        return min(max(self._asked_kw(), lowest_kw), highest_kw) + 0.0

    def _asked_kw(self) -> float:
        switch = int(self._get(self._control.switch))
        if self._control.model_id == 704:
            return -self._get("WSet") / 1000 if switch and self._get("WSetMod") == IN_WATTS else 0.0
        highest = self._get("InWRte") if switch & 1 else 100
        lowest = -self._get("OutWRte") if switch & 2 else -100
        return min(max(0.0, lowest), highest) / 100 * self.rated_kw

    def _run(self, hours: float) -> None:
        self._soc_kwh = min(max(self._soc_kwh + self._power_kw() * hours, 0.0), self.capacity_kwh)
        percent = 100 * self._soc_kwh / self.capacity_kwh
        self._set(SoC=percent, ChaState=percent)
