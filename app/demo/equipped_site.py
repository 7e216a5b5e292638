"""A made-up bakery whose equipment speaks real Modbus, P1 and OCPP on loopback, in real time."""

import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from math import sin
from time import monotonic
from typing import Any

from app.demo.equipment.charger import Charger
from app.demo.equipment.p1 import P1Meter
from app.demo.equipment.sunspec import Battery, Inverter

NAME = "bakery"
IMPORT_KW, EXPORT_KW, PHASE_AMPS = 40.0, 15.0, 63.0
PV_KW, BATTERY_KW, BATTERY_KWH, CHARGER_KW = 30.0, 20.0, 60.0, 11.0
# The oven heats for one minute in three.
OVEN_KW, OVEN_SECONDS = 42.0, 60.0

Fields = dict[str, Any]


def oven_and_lights_kw() -> float:
    return 8.0 + OVEN_KW * (monotonic() // OVEN_SECONDS % 3 == 0)


def passing_clouds_kw() -> float:
    return 14.0 + 10.0 * sin(monotonic() / 50)


class EquippedSite:
    def __init__(
        self,
        load_kw: Callable[[], float] = oven_and_lights_kw,
        sun_kw: Callable[[], float] = passing_clouds_kw,
    ) -> None:
        self.load_kw, self._ocpp_url = load_kw, f"ws://127.0.0.1:{_free_port()}"
        self.pv = Inverter(PV_KW, sun_kw)
        self.battery = Battery(BATTERY_KWH, BATTERY_KW, BATTERY_KWH / 2)
        self.van = Charger(self._ocpp_url, "van", CHARGER_KW)
        self.meter = P1Meter(self.phases_kw)
        self._ports: dict[str, int] = {}

    @property
    def powers_kw(self) -> dict[str, float]:
        """The true powers."""
        devices_kw = {"pv": self.pv.power_kw, "battery": self.battery.power_kw}
        return {"load": self.load_kw(), **devices_kw, "van": self.van.power_kw}

    def phases_kw(self) -> tuple[float, float, float]:
        return (sum(self.powers_kw.values()) / 3,) * 3

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for name, server in (("pv", self.pv), ("battery", self.battery), ("main", self.meter)):
                self._ports[name] = await server.start()
                stack.push_async_callback(server.stop)
            await self.van.start()
            stack.push_async_callback(self.van.stop)
            yield

    def agent_file(self, service_url: str, **timer: float) -> Fields:
        """What its owner would write for `kwartier edge`, once the equipment runs."""
        at = {name: {"address": f"tcp://127.0.0.1:{port}"} for name, port in self._ports.items()}
        return {
            "site": f"{service_url}/v1/sites/{NAME}",
            "max_phase_amps": PHASE_AMPS,
            "devices": [
                {"ean": "main", "driver": "p1", **at["main"]},
                {"asset": "pv", "driver": "sunspec", **at["pv"], **timer},
                {"asset": "battery", "driver": "sunspec", **at["battery"], **timer},
                {
                    "asset": "van",
                    "driver": "ocpp",
                    "address": self._ocpp_url,
                    "charger_id": "van",
                    **timer,
                },
            ],
        }


def site_document() -> Fields:
    pv = {"id": "pv", "kind": "pv", "rated_kw": PV_KW, "fallback_kw": -EXPORT_KW}
    battery = {"id": "battery", "kind": "battery", "capacity_kwh": BATTERY_KWH, "floor_kwh": 5}
    battery |= {"max_charge_kw": BATTERY_KW, "max_discharge_kw": BATTERY_KW, "wear_cost": 0.02}
    van = {"id": "van", "kind": "car", "max_charge_kw": CHARGER_KW, "min_charge_kw": 4.14}
    van |= {"target_kwh": 60, "connected": False}
    ean = {"id": "main", "import_price": 0.22, "export_price": 0.06, "assets": [pv, battery, van]}
    terms = {"settlement": "quarter", "metering": "registers"}
    return {"max_import_kw": IMPORT_KW, "max_export_kw": EXPORT_KW, **terms, "eans": [ean]}


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])
