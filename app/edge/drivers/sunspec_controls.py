"""The four ways in which SunSpec steers power, and how one is written.

A control has settings, which are written only when the device holds something else, and a setpoint
with its switch. Those two start the revert timer: brands differ in which of them does.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from app.edge.drivers.base import Command, DeviceError
from app.edge.drivers.modbus_line import Unit
from app.edge.drivers.sunspec_models import Block, Model, read_block

# Values of WSetMod, StorCtl_Mod and ChaGriSet.
IN_WATTS, LIMIT_BOTH_WAYS, FROM_THE_GRID = 1, 0b11, 1


class Order(NamedTuple):
    """Values by the name of their point."""

    settings: dict[str, float]
    setpoint: dict[str, float]
    switch: float = 1


class Scale(NamedTuple):
    """What a percentage is of."""

    rated_kw: float
    least_percent: float = 0.0

    def cap_percent(self, power_kw: float | None) -> float:
        return 100.0 if power_kw is None else max(self.percent(-power_kw), self.least_percent)

    def percent(self, power_kw: float) -> float:
        return min(max(100 * power_kw / self.rated_kw, -100.0), 100.0)

    def given_watts(self, power_kw: float) -> float:
        """SunSpec counts what a device gives."""
        return -10 * self.percent(power_kw) * self.rated_kw


def _cap_by_704(command: Command, scale: Scale) -> Order:
    """No cap is a cap of 100 %, so that the timer still leads to the fallback."""
    settings = {"WMaxLimPctRvrt": scale.cap_percent(command.fallback_kw)}
    return Order(settings, {"WMaxLimPct": scale.cap_percent(command.power_kw)})


def _cap_by_123(command: Command, scale: Scale) -> Order:
    setpoint = {"WMaxLimPct": scale.cap_percent(command.power_kw)}
    return Order({"WMaxLimPct_WinTms": 0}, setpoint, switch=command.power_kw is not None)


def _steer_by_704(command: Command, scale: Scale) -> Order:
    fallback_watts = scale.given_watts(command.fallback_kw)
    settings = {"WSetMod": IN_WATTS, "WSetRvrt": fallback_watts}
    return Order(settings, {"WSet": scale.given_watts(command.power_kw or 0.0)})


def _steer_by_124(command: Command, scale: Scale) -> Order:
    """It has only limits. A negative one forces the other way, so the two pin the power."""
    percent = scale.percent(command.power_kw or 0.0)
    settings: dict[str, float] = {"InOutWRte_WinTms": 0, "ChaGriSet": FROM_THE_GRID}
    return Order(settings, {"OutWRte": -percent, "InWRte": percent}, LIMIT_BOTH_WAYS)


class Control(NamedTuple):
    model_id: int
    order: Callable[[Command, Scale], Order]
    setpoint: str
    switch: str
    timer: str
    fallback: str | None = None

    @property
    def fallback_switch(self) -> str:
        return f"{self.switch}Rvrt"

    def takes_fallback(self, block: Block) -> bool:
        names = (self.fallback, self.fallback_switch)
        return all(name and block.value(name) is not None for name in names)

    def is_offered(self, block: Block) -> bool:
        """Some inverters take a cap in model 123 that they do not show."""
        shown = (
            block.value(self.setpoint) if self.model_id != 123 else block.exponent(self.setpoint)
        )
        return shown is not None and block.value(self.switch) is not None


# In order of preference: only 704 can be told what to revert to.
CONTROLS = {
    "pv": [
        Control(
            704, _cap_by_704, "WMaxLimPct", "WMaxLimPctEna", "WMaxLimPctRvrtTms", "WMaxLimPctRvrt"
        ),
        Control(123, _cap_by_123, "WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms"),
    ],
    "battery": [
        Control(704, _steer_by_704, "WSet", "WSetEna", "WSetRvrtTms", "WSetRvrt"),
        Control(124, _steer_by_124, "OutWRte", "StorCtl_Mod", "InOutWRte_RvrtTms"),
    ],
}


@dataclass
class Steering:
    """A control of one device."""

    unit: Unit
    model: Model
    control: Control
    scale: Scale
    timer_seconds: int
    _unshown: dict[str, list[int]] = field(default_factory=dict)
    """What was last written, which stands in for points that cannot be read back."""

    async def write(self, command: Command) -> None:
        """Comparing with the device, and not with memory, also mends one that has restarted."""
        block, order = (
            await read_block(self.unit, self.model),
            self.control.order(command, self.scale),
        )
        timer_seconds = 0 if command.is_final else self.timer_seconds
        wanted = order.settings | {
            self.control.fallback_switch: self.control.takes_fallback(block),
            self.control.timer: timer_seconds,
        }
        offered = {name: value for name, value in wanted.items() if block.value(name) is not None}
        settings = self._changed(block, _encoded(block, offered))
        setpoint = _encoded(block, order.setpoint)
        switch = _encoded(block, {self.control.switch: order.switch})
        is_feeding = timer_seconds and order.switch
        if not (is_feeding or settings or self._changed(block, setpoint | switch)):
            return
        for piece in (*({name: words} for name, words in settings.items()), setpoint, switch):
            await self._write(piece)

    def _changed(self, block: Block, wanted: dict[str, list[int]]) -> dict[str, list[int]]:
        def held(name: str) -> list[int] | None:
            return self._unshown.get(name) if block.value(name) is None else block.raw(name)

        return {name: words for name, words in wanted.items() if words != held(name)}

    async def _write(self, neighbours: dict[str, list[int]]) -> None:
        """In one request: a device may refuse the first of two limits that would cross."""
        address = self.model.address + self.model.points[next(iter(neighbours))].offset
        try:
            await self.unit.write(address, [word for each in neighbours.values() for word in each])
        except DeviceError as error:
            raise DeviceError(f"{' and '.join(neighbours)}: {error}") from None
        self._unshown |= neighbours


def _encoded(block: Block, values: dict[str, float]) -> dict[str, list[int]]:
    encoded = {}
    for name, value in values.items():
        if (exponent := block.exponent(name)) is None:
            raise DeviceError(f"it gives no scale factor for {name}")
        encoded[name] = block.model.points[name].words(value, exponent)
    return encoded
