"""The one table of drivers. Each is imported only if a device uses it."""

from importlib import import_module
from typing import Any

from app.edge.drivers.base import Driver

CLASSES = {
    "sunspec": "SunSpecDriver",
    "modbus": "ModbusDriver",
    "p1": "P1Driver",
    "ocpp": "OcppDriver",
    "mqtt": "MqttDriver",
}


def driver_class(name: str) -> type[Driver[Any]]:
    found: type[Driver[Any]] = getattr(import_module(f"app.edge.drivers.{name}"), CLASSES[name])
    return found
