"""The document of a stored site: the solver's, with devices and values that vary in time."""

from app.site.assets import (
    Battery as Battery,
    Car as Car,
    Curve as Curve,
    Equipment as Equipment,
    Pv as Pv,
    SwitchedLoad as SwitchedLoad,
)
from app.site.document import ManagedEan as ManagedEan, ManagedSite as ManagedSite
from app.site.timeline import Timeline as Timeline
