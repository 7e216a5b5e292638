"""One connector of a charger, for which the agent is the OCPP 1.6J central system."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from time import monotonic, time

from app.edge.drivers import ocpp_configuration as keys
from app.edge.drivers.base import (
    PHASE_VOLTS,
    Abilities,
    Command,
    Context,
    DeviceError,
    Driver,
    Reading,
)
from app.edge.drivers.ocpp_calls import CALL_SECONDS, Line
from app.edge.drivers.ocpp_profiles import LEAST_AMPS, limit_of, profile_of, schedule_of
from app.edge.drivers.ocpp_samples import number_of
from app.edge.drivers.ocpp_settings import OcppSettings, enrol

# A charger that has just started sends its BootNotification within this time.
BOOT_SECONDS = 1.0
# A sample that was asked for gets this long to arrive, so that `--check` shows it.
TRIGGERED_SECONDS = 1.0
# A sample may be this late, or its clock this far behind.
SLACK_SECONDS = 3.0
# Where samples are further apart, the guard works on old news.
SLOW_SAMPLE_SECONDS = 10


class OcppDriver(Driver[OcppSettings]):
    SETTINGS = OcppSettings
    # A read is from memory.
    poll_seconds = 0.5

    def __init__(self, settings: OcppSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.listener = enrol(settings, context)
        self.timeout_seconds = settings.dial_seconds + 3 * CALL_SECONDS
        self._charger = self.listener.chargers[settings.charger_id]
        self._connector = self._charger.connectors[settings.connector]
        self._phases = len(set(settings.phases))
        self._known: keys.Configuration = {}
        self._arrival: int | None = None
        self._limits: dict[int, float] = {}
        self._asked_at = -inf

    async def connect(self) -> Abilities:
        await self.listener.start()
        await self._wait_for_charger()
        self._arrival, self._limits = self._charger.arrivals, {}
        self._known = await keys.read_configuration(self._line)
        if self.context.may_write:
            seconds, use_soc = self.settings.sample_seconds, self.settings.use_soc
            await keys.ask_for_samples(self._line, self._known, seconds, use_soc)
        self.max_age_seconds = 2 * self._sample_seconds + SLACK_SECONDS
        await self._ask_for("StatusNotification")
        return Abilities(
            role="charger",
            description=f"{self._charger.make}, connector {self.settings.connector}",
            is_controlled=True,
            least_kw=LEAST_AMPS * PHASE_VOLTS * self._phases / 1000,
            timer_seconds=self.settings.timer_seconds,
            warnings=tuple(self._warnings()),
        )

    async def read(self) -> Reading:
        await self._ask_if_quiet()
        connector, number = self._connector, self.settings.connector
        if connector.status is None:
            raise DeviceError(f"the charger has told no status of connector {number}")
        power_kw, age_seconds = connector.power(time(), self.max_age_seconds)
        fields: dict[str, float | bool] = {"connected": connector.is_connected}
        if self.settings.use_soc and connector.soc_percent is not None:
            fields["soc_percent"] = connector.soc_percent
        elif not self.settings.use_soc and connector.stay_kwh is not None:
            fields["soc_kwh"] = round(connector.stay_kwh, 3)
        return Reading(power_kw, fields, age_seconds=age_seconds)

    async def write(self, command: Command) -> None:
        settings, line = self.settings, self._line
        if not self.context.may_write:
            raise DeviceError("nothing may be written to it in this run")
        unit = settings.rate_unit or keys.rate_unit_of(self._known)
        limit, fallback = (
            limit_of(min(power_kw, settings.rated_kw or inf), unit, self._phases)
            for power_kw in (command.power_kw or 0.0, command.fallback_kw)
        )
        limits = {0: limit}
        if settings.timer_seconds and not command.is_final and fallback != limit:
            limits[settings.timer_seconds] = fallback
        elif limits == self._limits:
            return
        start = time() if settings.profile_kind == "absolute" else None
        schedule = schedule_of(limits, unit, self._phases, start)
        self._limits = {}
        profile = profile_of(settings.connector, self._stack_level, schedule)
        if (status := (await line.call("SetChargingProfile", profile)).get("status")) != "Accepted":
            raise DeviceError(
                f"it answers {str(status)[:40]!r} to a profile in {unit} at stack level "
                f"{self._stack_level}: try rate_unit, stack_level or profile_kind"
            )
        self._limits = limits

    async def close(self) -> None:
        """The charger stays connected: its cars and its other connectors need their answers."""
        self._arrival = None

    @property
    def _line(self) -> Line:
        """Anything but a DeviceError makes the agent connect and write anew at once."""
        if self._charger.line is None:
            raise ConnectionResetError("the charger has hung up")
        if self._charger.arrivals != self._arrival:
            raise ConnectionResetError("the charger has dialled or booted anew")
        return self._charger.line

    @property
    def _sample_seconds(self) -> float:
        return number_of(self._known.get(keys.INTERVAL)) or self.settings.sample_seconds

    @property
    def _stack_level(self) -> int:
        """The highest wins from what an earlier back office has left."""
        if self.settings.stack_level is not None:
            return self.settings.stack_level
        return int(number_of(self._known.get(keys.STACK_LEVEL)) or 0)

    async def _wait_for_charger(self) -> None:
        settings, charger = self.settings, self._charger
        with suppress(TimeoutError):
            async with asyncio.timeout(settings.dial_seconds):
                await charger.is_online.wait()
        if charger.line is None:
            url = f"{settings.address.rstrip('/')}/{settings.charger_id}"
            raise DeviceError(charger.refusal or f"no charger has dialled {url}")
        with suppress(TimeoutError):
            async with asyncio.timeout(BOOT_SECONDS):
                await charger.line.has_spoken.wait()

    async def _ask_if_quiet(self) -> None:
        """An idle charger is as silent as a hung one, but it answers."""
        is_silent = monotonic() - self._line.heard_at > self.max_age_seconds
        lacks_power = self._connector.power(time(), self.max_age_seconds)[0] is None
        if lacks_power and monotonic() - self._asked_at > self.max_age_seconds:
            self._asked_at = monotonic()
            await self._ask_for("MeterValues")
            await asyncio.sleep(TRIGGERED_SECONDS)
        elif is_silent:
            await self._ask_for("StatusNotification")

    async def _ask_for(self, message: str) -> None:
        request = {"requestedMessage": message, "connectorId": self.settings.connector}
        await self._line.call("TriggerMessage", request)

    def _warnings(self) -> Iterator[str]:
        if "smartcharging" not in self._known.get(keys.FEATURES, "SmartCharging").lower():
            yield "it does not list SmartCharging, so it may take no setpoints"
        if not (self.settings.rate_unit or self._known.get(keys.RATE_UNITS)):
            yield "it does not say whether it takes A or W, so it gets A: see rate_unit"
        if self._sample_seconds > SLOW_SAMPLE_SECONDS:
            yield f"it reports only every {self._sample_seconds:g} s"
