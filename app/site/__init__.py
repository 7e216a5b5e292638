"""The document of a stored site: the solver's, with devices and values that vary in time."""

from app.site.assets import Equipment as Equipment
from app.site.document import ManagedEan as ManagedEan, ManagedSite as ManagedSite
from app.site.timeline import Timeline as Timeline
