"""The ways in which real devices and sensors misbehave, as wrappers around a twin.

A fault changes what a device does or what it tells, from `start` until `end`. Faults nest: an
inverter that trips and drops off the network is `Silent(Stuck(pv, 0.0))`.
"""

import random
from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime, timedelta
from math import inf

from app.twins import Fields, Twin


@dataclass
class Fault(Twin):
    """Without `start` it was always there, and without `end` it stays."""

    twin: Twin
    _: KW_ONLY
    start: datetime | None = None
    end: datetime | None = None
    last_kw: float = field(default=0.0, init=False)

    @property
    def held_kwh(self) -> float:
        return self.twin.held_kwh

    @property
    def left_alone_kw(self) -> float | None:
        return self.twin.left_alone_kw

    @property
    def device(self) -> Twin:
        """The twin under all the faults, whose readings are true."""
        return self.twin.device if isinstance(self.twin, Fault) else self.twin

    def is_active(self, now: datetime) -> bool:
        return (self.start is None or self.start <= now) and (self.end is None or now < self.end)

    def reading(self, now: datetime) -> Fields:
        reading = self.twin.reading(now)
        return self.tell(reading, now) if reading and self.is_active(now) else reading

    def run(self, setpoint_kw: float | None, now: datetime, hours: float) -> float:
        if self.is_active(now):
            asked_kw = self.left_alone_kw if setpoint_kw is None else setpoint_kw
            setpoint_kw = None if asked_kw is None else self.obey(asked_kw, now, hours)
        self.last_kw = self.twin.run(setpoint_kw, now, hours)
        return self.last_kw

    def tell(self, reading: Fields, now: datetime) -> Fields:
        """What is posted in place of this reading."""
        return reading

    def obey(self, setpoint_kw: float, now: datetime, hours: float) -> float:
        """The setpoint that the device follows in place of this one."""
        return setpoint_kw


@dataclass
class Stuck(Fault):
    """It ignores its setpoint. At 0 it has tripped; with no power it carries on as it was."""

    power_kw: float | None = None

    def obey(self, setpoint_kw: float, now: datetime, hours: float) -> float:
        return self.last_kw if self.power_kw is None else self.power_kw


@dataclass
class Derated(Fault):
    """It delivers less than its rating, or nothing: a slow car, a cold battery."""

    max_take_kw: float = inf
    max_give_kw: float = inf

    def obey(self, setpoint_kw: float, now: datetime, hours: float) -> float:
        return min(max(setpoint_kw, -self.max_give_kw), self.max_take_kw)


@dataclass
class BmsStops(Fault):
    """A battery or car whose management system lets it charge no further than this."""

    top_kwh: float

    def obey(self, setpoint_kw: float, now: datetime, hours: float) -> float:
        soc_kwh: float = self.device.reading(now).get("soc_kwh", 0.0)
        return min(setpoint_kw, max(self.top_kwh - soc_kwh, 0.0) / hours)


class Silent(Fault):
    """It is left out of the post, but still hears its setpoint."""

    def tell(self, reading: Fields, now: datetime) -> Fields:
        return {}


@dataclass
class Omits(Fault):
    """It does not tell these fields, as an inverter that knows no `available_kw`."""

    names: Collection[str]

    def tell(self, reading: Fields, now: datetime) -> Fields:
        return {name: value for name, value in reading.items() if name not in self.names}


@dataclass
class Misread(Fault):
    """One field is wrong: an estimate of the sun that is too low, or plain garbage."""

    name: str
    wrong: Callable[[float], object]

    def tell(self, reading: Fields, now: datetime) -> Fields:
        return _with_changed(reading, self.name, self.wrong)


@dataclass
class Noisy(Fault):
    """One field is off by up to `spread` either way, even where that is impossible."""

    name: str
    spread: float

    def tell(self, reading: Fields, now: datetime) -> Fields:
        # Seeded by the time, so that a run can be repeated.
        error = random.Random(now.timestamp()).uniform(-self.spread, self.spread)
        return _with_changed(reading, self.name, lambda value: value + error)


@dataclass
class CoarseCharge(Fault):
    """Its charge is rounded to whole steps."""

    step_kwh: float

    def tell(self, reading: Fields, now: datetime) -> Fields:
        step_kwh = self.step_kwh
        return _with_changed(reading, "soc_kwh", lambda kwh: round(kwh / step_kwh) * step_kwh)


@dataclass
class RepeatedCharge(Fault):
    """It posts an old charge as new, as a car's cloud does. With no interval it is frozen."""

    interval: timedelta = timedelta.max
    _read: tuple[datetime, float] | None = field(default=None, init=False)

    def tell(self, reading: Fields, now: datetime) -> Fields:
        if "soc_kwh" not in reading:
            self._read = None
            return reading
        if self._read is None or now - self._read[0] >= self.interval:
            self._read = now, reading["soc_kwh"]
        return reading | {"soc_kwh": self._read[1]}


@dataclass
class InPercent(Fault):
    """It tells its charge in per cent. Faults of `soc_kwh` go inside this one."""

    capacity_kwh: float

    def tell(self, reading: Fields, now: datetime) -> Fields:
        told = dict(reading)
        if "soc_kwh" in told:
            told["soc_percent"] = 100 * told.pop("soc_kwh") / self.capacity_kwh
        return told


def _with_changed(reading: Fields, name: str, change: Callable[[float], object]) -> Fields:
    return reading if reading.get(name) is None else reading | {name: change(reading[name])}
