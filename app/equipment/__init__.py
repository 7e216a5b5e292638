"""The document of a stored site: the solver's, with devices and values that vary in time."""

from app.equipment.devices import Battery, Car, Curve, Equipment, Pv, SwitchedLoad
from app.equipment.document import ManagedEan, ManagedSite
from app.equipment.timeline import Timeline

__all__ = [
    "Battery",
    "Car",
    "Curve",
    "Equipment",
    "ManagedEan",
    "ManagedSite",
    "Pv",
    "SwitchedLoad",
    "Timeline",
]
