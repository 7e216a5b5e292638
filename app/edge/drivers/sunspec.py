"""Inverters, storage and meters that describe themselves by SunSpec models over Modbus."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from app.edge.drivers.base import (
    Abilities,
    Command,
    Context,
    DeviceError,
    Driver,
    Number,
    Reading,
    Role,
)
from app.edge.drivers.metering import inverted, known, scaled, signed_amps
from app.edge.drivers.modbus_line import Unit, UnitSettings
from app.edge.drivers.sunspec_controls import CONTROLS, Scale, Steering
from app.edge.drivers.sunspec_models import INVERTERS, METERS, Block, Model, read_block
from app.edge.drivers.sunspec_scan import Scan, scan

# Places for one fact, as (model, point), in order of preference.
Sources = list[tuple[int, str]]
RATINGS: Sources = [(702, "WMax"), (121, "WMax"), (702, "WMaxRtg"), (120, "WRtg")]
CHARGES: Sources = [(713, "SoC"), (124, "ChaState"), (802, "SoC")]
STORAGE = (124, 713, 802)
# A device has PV if it lists the model of DC trackers, or gives one of these as its DERTyp.
TRACKERS, PV_TYPES = 160, (4, 82)
BATTERY_BANK = 802


class SunSpecSettings(UnitSettings):
    role: Literal["pv", "battery"] | None = None
    """Needed only for an inverter that has both."""
    meter: int | None = Field(None, ge=1)
    """Which of the unit's meters to read. A grid meter is the first unless this says otherwise."""
    timer_seconds: int = Field(60, ge=0, le=3600)
    """The length of the revert timer. 0 switches it off."""
    least_percent: Number = Field(0.0, ge=0, le=100)
    """The lowest cap, for an inverter that goes to standby at 0 %."""


class SunSpecDriver(Driver[SunSpecSettings]):
    SETTINGS = SunSpecSettings

    def __init__(self, settings: SunSpecSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._unit = Unit(settings, context)
        # A scan takes dozens of requests, and each of them has its own, shorter limit.
        self.timeout_seconds = 15 * settings.answer_seconds
        self._power_models: list[Model] = []
        self._charge: tuple[Block, str] | None = None
        self._steering: Steering | None = None
        self._meter_sign = 1

    async def connect(self) -> Abilities:
        self._unit.open()
        found = await scan(self._unit)
        self._charge = self._steering = None
        devices = found.having(INVERTERS + STORAGE)
        if self.settings.ean or self.settings.meter or (found.having(METERS) and not devices):
            return self._take_meter(found)
        if not devices:
            raise DeviceError(f"{found} has no model of an inverter, storage or a meter")
        blocks = {each.id: await read_block(self._unit, each) for each in reversed(devices[0])}
        return self._take_inverter(blocks, str(found))

    async def read(self) -> Reading:
        reading = await self._read_power()
        if self._charge:
            block, name = self._charge
            percent = (await read_block(self._unit, block.model)).value(name)
            reading = Reading(reading.power_kw, known(soc_percent=percent))
        return inverted(reading) if self.settings.invert else reading

    async def write(self, command: Command) -> None:
        if self._steering is None:
            raise DeviceError("it takes no setpoints")
        await self._steering.write(command)

    async def close(self) -> None:
        self._unit.close()

    def _take_meter(self, found: Scan) -> Abilities:
        meters, number = found.having(METERS), self.settings.meter or 1
        if len(meters) < number:
            raise DeviceError(
                f"{found} has {f'only {len(meters)}' if meters else 'no'} meter model"
            )
        self._power_models = [each for each in meters[number - 1] if each.id in METERS]
        # SolarEdge counts export as positive, also for another maker's meter behind its inverter.
        self._meter_sign = -1 if found.is_solaredge else 1
        role: Role = "meter" if self.settings.ean else self.settings.role or "load"
        is_unsaid = len(meters) > 1 and not self.settings.meter
        doubt = f"it has {len(meters)} meters, and the first is read: choose with meter"
        return Abilities(role, str(found), warnings=(doubt,) if is_unsaid else ())

    def _take_inverter(self, blocks: dict[int, Block], description: str) -> Abilities:
        charge = _first(blocks, CHARGES) if _has_storage(blocks) else None
        is_hybrid = bool(charge) and _has_pv(blocks)
        role: Role = self.settings.role or ("battery" if charge and not is_hybrid else "pv")
        ids = {"pv": INVERTERS, "battery": (*(() if is_hybrid else INVERTERS), BATTERY_BANK)}[role]
        self._power_models = [blocks[each].model for each in ids if each in blocks]
        if role == "battery":
            # One that is asleep may tell its charge only later.
            self._charge = charge or next(_listed(blocks, CHARGES), None)
        rated_kw = _rated_kw(blocks) or self.settings.rated_kw
        warnings = list(self._hybrid_warnings()) if is_hybrid else []
        if self.settings.role or not is_hybrid:
            warnings += self._take_control(blocks, role, rated_kw)
        return Abilities(
            role,
            description,
            is_controlled=self._steering is not None,
            rated_kw=rated_kw,
            timer_seconds=(self._steering.timer_seconds or None) if self._steering else None,
            warnings=tuple(warnings),
        )

    def _take_control(
        self, blocks: dict[int, Block], role: Role, rated_kw: float | None
    ) -> list[str]:
        """Choose how to steer it, and return what a person should know about that."""
        listed = [(it, blocks[it.model_id]) for it in CONTROLS[role] if it.model_id in blocks]
        if not (offered := [(it, block) for it, block in listed if it.is_offered(block)]):
            ids = " or ".join(str(each.model_id) for each in CONTROLS[role])
            return [f"it has no usable model {ids}, so it is read but not steered"]
        control, block = offered[0]
        if not (whole_kw := scaled(block.value("WChaMax"), 0.001) or rated_kw):
            return ["it tells no rating, so it is read but not steered: give rated_kw"]
        seconds = 0 if block.value(control.timer) is None else self.settings.timer_seconds
        scale = Scale(whole_kw, self.settings.least_percent)
        self._steering = Steering(self._unit, block.model, control, scale, seconds)
        if not seconds or control.takes_fallback(block):
            return []
        outcome = "lifts its cap" if role == "pv" else "returns to its own control"
        return [f"{seconds} s after the agent is killed it {outcome}, whatever its fallback"]

    def _hybrid_warnings(self) -> Iterator[str]:
        if not self.settings.role:
            yield "it has both PV and storage, so it is not steered until role is pv or battery"
        if self.settings.role != "battery":
            yield "its power includes that of its battery"
        elif not self._power_models:
            yield "it does not tell the battery's power apart from the PV's, so none is read"

    async def _read_power(self) -> Reading:
        """A device may list several models for its power, of which some are hollow."""
        readings = []
        for model in self._power_models:
            block = await read_block(self._unit, model)
            if model.id in METERS:
                readings.append(self._metered(block))
            else:
                readings.append(Reading(scaled(block.value("W"), -0.001)))
            if readings[-1].power_kw is not None:
                return readings[-1]
        return next((each for each in readings if each.fields), Reading())

    def _metered(self, block: Block) -> Reading:
        power_kw, *phases_kw = (
            scaled(block.value(name), self._meter_sign / 1000)
            for name in ("W", "WphA", "WphB", "WphC")
        )
        if not self.settings.ean:
            return Reading(power_kw)
        counters = known(
            meter_import_kwh=scaled(block.value("TotWhImp"), 0.001),
            meter_export_kwh=scaled(block.value("TotWhExp"), 0.001),
        )
        amps = [block.value(name) for name in ("AphA", "AphB", "AphC")]
        return Reading(power_kw, counters, signed_amps(amps, phases_kw, power_kw))


def _listed(blocks: dict[int, Block], sources: Sources) -> Iterator[tuple[Block, str]]:
    return ((blocks[model_id], name) for model_id, name in sources if model_id in blocks)


def _first(blocks: dict[int, Block], sources: Sources) -> tuple[Block, str] | None:
    listed = _listed(blocks, sources)
    return next(((block, name) for block, name in listed if block.value(name) is not None), None)


def _rated_kw(blocks: dict[int, Block]) -> float | None:
    watts = (block.value(name) for block, name in _listed(blocks, RATINGS))
    return scaled(next(filter(None, watts), None), 0.001)


def _has_storage(blocks: dict[int, Block]) -> bool:
    """An inverter that has no battery yet may list model 124, with 0 W as the most to charge."""
    return 124 not in blocks or blocks[124].value("WChaMax") != 0


def _has_pv(blocks: dict[int, Block]) -> bool:
    return TRACKERS in blocks or (120 in blocks and blocks[120].value("DERTyp") in PV_TYPES)
