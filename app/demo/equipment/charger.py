"""A three-phase charger with a car that is never full. It speaks OCPP 1.6J."""

import asyncio
import logging
from contextlib import suppress
from datetime import UTC, datetime
from time import monotonic
from typing import Any

from ocpp.exceptions import OCPPError
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException
from websockets.typing import Subprotocol

from app.edge.drivers.base import PHASE_VOLTS

# The library logs every message.
library_log = logging.getLogger(f"{__name__}.ocpp")
library_log.setLevel(logging.CRITICAL)

REPORT_SECONDS, REDIAL_SECONDS, ANSWER_SECONDS = 1.0, 0.5, 5
KW_PER_UNIT = {"A": 3 * PHASE_VOLTS / 1000, "W": 1e-3}
POWER, ENERGY = "Power.Active.Import", "Energy.Active.Import.Register"
CONFIGURATION = {
    "ChargingScheduleAllowedChargingRateUnit": "Current",
    "MeterValueSampleInterval": "1",
    "MeterValuesSampledData": f"{ENERGY},{POWER}",
}


class Charger:
    """It dials `url`/`charger_id`, and charges at `max_kw` until its first profile."""

    def __init__(self, url: str, charger_id: str, max_kw: float) -> None:
        self.url, self.charger_id, self.max_kw = url, charger_id, max_kw
        self.hangs = False
        """While it hangs it says and hears nothing, but its profile runs on."""
        self.schedule: dict[str, Any] | None = None
        self._energy_kwh, self._counted_at = 0.0, monotonic()
        self._transaction_id: int | None = None
        self._task: asyncio.Task[None] | None = None

    @property
    def power_kw(self) -> float:
        """What the car truly takes now."""
        if (schedule := self.schedule) is None:
            return self.max_kw
        start = datetime.fromisoformat(schedule["start_schedule"])
        seconds = (datetime.now(UTC) - start).total_seconds()
        begun = [it for it in schedule["charging_schedule_period"] if it["start_period"] <= seconds]
        if not begun:
            return self.max_kw
        limit_kw = float(begun[-1]["limit"]) * KW_PER_UNIT[schedule["charging_rate_unit"]]
        return min(limit_kw, self.max_kw)

    async def start(self) -> None:
        self._counted_at = monotonic()
        self._task = asyncio.create_task(self._keep_dialling())

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _keep_dialling(self) -> None:
        while True:
            if not self.hangs:
                with suppress(OSError, WebSocketException, OCPPError):
                    await self._dial()
            await asyncio.sleep(REDIAL_SECONDS)

    async def _dial(self) -> None:
        url, protocols = f"{self.url.rstrip('/')}/{self.charger_id}", [Subprotocol("ocpp1.6")]
        async with connect(url, subprotocols=protocols, proxy=None, close_timeout=0.5) as socket:
            point = _Point(self, socket)
            listening = asyncio.create_task(point.start())
            reporting = asyncio.create_task(self._keep_reporting(point))
            try:
                await asyncio.gather(listening, reporting)
            finally:
                listening.cancel()
                reporting.cancel()

    async def _keep_reporting(self, point: "_Point") -> None:
        await point.tell(call.BootNotification("Simulated charger", "Kwartier"))
        if self._transaction_id is None:
            start = call.StartTransaction(1, "car", round(self._register_wh()), _timestamp())
            self._transaction_id = (await point.tell(start)).transaction_id
        told_status = ""
        while True:
            if not self.hangs:
                if (status := "Charging" if self.power_kw else "SuspendedEVSE") != told_status:
                    await point.tell(call.StatusNotification(1, "NoError", status))
                    told_status = status
                await point.tell(call.MeterValues(1, [self._sample()], self._transaction_id))
            await asyncio.sleep(REPORT_SECONDS)

    def _sample(self) -> dict[str, Any]:
        values = [
            {"measurand": ENERGY, "unit": "Wh", "value": f"{self._register_wh():.0f}"},
            {"measurand": POWER, "unit": "W", "value": f"{1000 * self.power_kw:.0f}"},
        ]
        return {"timestamp": _timestamp(), "sampled_value": values}

    def _register_wh(self) -> float:
        now = monotonic()
        self._energy_kwh += self.power_kw * (now - self._counted_at) / 3600
        self._counted_at = now
        return 1000 * self._energy_kwh


class _Point(ChargePoint):  # type: ignore[misc]
    """The charger's end of one connection. The library checks each message against its schema."""

    def __init__(self, charger: Charger, socket: ClientConnection) -> None:
        super().__init__(charger.charger_id, socket, ANSWER_SECONDS, library_log)
        self._charger = charger

    async def tell(self, message: object) -> Any:
        return await self.call(message, suppress=False)

    async def route_message(self, raw_msg: str) -> None:
        if not self._charger.hangs:
            await super().route_message(raw_msg)

    @on("GetConfiguration")  # type: ignore[untyped-decorator]
    def _configuration(self, **_: object) -> Any:
        keys = [{"key": key, "value": it, "readonly": True} for key, it in CONFIGURATION.items()]
        return call_result.GetConfiguration(keys)

    @on("SetChargingProfile")  # type: ignore[untyped-decorator]
    def _take_profile(self, cs_charging_profiles: dict[str, Any], **_: object) -> Any:
        if "start_schedule" not in (schedule := cs_charging_profiles["charging_schedule"]):
            return call_result.SetChargingProfile("Rejected")
        self._charger.schedule = schedule
        return call_result.SetChargingProfile("Accepted")


def _timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
