"""An operator's pause of a site, or pin of an asset, each for a stated time.

A pause outranks a pin, and a pin outranks stale data. Neither crosses an asset's bounds.
"""

from datetime import datetime, timedelta
from typing import Annotated, NamedTuple

from pydantic import Field

from app.errors import FieldError, InputError
from app.site import Equipment, ManagedSite
from app.site.notice import Notice
from solvers.dispatch import Site
from solvers.fields import Document, Number
from solvers.refusal import nearest_name_hint

Minutes = Annotated[float, Field(strict=True, gt=0, le=366 * 24 * 60)]


class PauseRequest(Document):
    """Send every asset to its fallback."""

    minutes: Minutes = Field(examples=[30])
    """For how many minutes from now; at most a year."""


class PinRequest(Document):
    """Hold one asset at one power."""

    power_kw: Number = Field(examples=[-100])
    """Its setpoint, in kW. It must be within the asset's bounds now."""
    minutes: Minutes = Field(examples=[30])
    """For how many minutes from now; at most a year."""


class Pin(Document):
    """An asset that an operator holds at one power."""

    power_kw: float = Field(examples=[-100.0])
    """What was asked, in kW. The setpoint is the nearest power that the asset can take."""
    until: datetime = Field(examples=["2025-06-01T12:30:00Z"])
    """When the pin ends, in UTC."""


class Held(NamedTuple):
    powers_kw: dict[str, float]
    notices: list[Notice]


class Overrides(Document):
    paused_until: datetime | None = None
    pins: dict[str, Pin] = Field(default_factory=dict)

    def at(self, now: datetime) -> "Overrides":
        """The pause and the pins that have not ended."""
        if not (self.paused_until or self.pins):
            return self
        until = self.paused_until if self.paused_until and self.paused_until > now else None
        pins = {name: pin for name, pin in self.pins.items() if pin.until > now}
        return Overrides(paused_until=until, pins=pins)

    def within(self, site: ManagedSite) -> "Overrides":
        """The pause, and the pins of the assets that a new document still has."""
        known = {asset.id for asset in site.assets}
        pins = {name: pin for name, pin in self.pins.items() if name in known}
        return Overrides(paused_until=self.paused_until, pins=pins)

    def pinned_in(self, site: Site) -> Held:
        """The power of each pinned asset, within its bounds in `site`. A pause outranks pins."""
        held = Held({}, [])
        for asset in site.assets if self.pins and not self.paused_until else ():
            if pin := self.pins.get(asset.id):
                power_kw = held.powers_kw[asset.id] = asset.nearest_allowed_kw(pin.power_kw)
                if power_kw != pin.power_kw:
                    message = f"it is pinned at {pin.power_kw:g} kW, but can take {power_kw:g} now"
                    held.notices.append(Notice(kind="pin_limited", id=asset.id, message=message))
        return held


def paused(
    request: PauseRequest | None, overrides: Overrides, site: ManagedSite, now: datetime
) -> Overrides:
    """Start a pause, or end it for a request of None."""
    until = now + timedelta(minutes=request.minutes) if request else None
    return Overrides(paused_until=until, pins=overrides.pins)


def pinned(
    asset_id: str,
    request: PinRequest | None,
    overrides: Overrides,
    site: ManagedSite,
    now: datetime,
) -> Overrides:
    """Start an asset's pin, or end it for a request of None."""
    asset = _find(site, asset_id)
    pins = {name: pin for name, pin in overrides.pins.items() if name != asset_id}
    if request:
        _refuse_impossible(asset, request.power_kw)
        until = now + timedelta(minutes=request.minutes)
        pins[asset_id] = Pin(power_kw=request.power_kw, until=until)
    return Overrides(paused_until=overrides.paused_until, pins=pins)


def _find(site: ManagedSite, asset_id: str) -> Equipment:
    assets = {asset.id: asset for asset in site.assets}
    if asset_id not in assets:
        message = f"is not in this site; {nearest_name_hint(asset_id, sorted(assets))}"
        raise InputError.of([FieldError.about(f"asset {asset_id[:200]!r}", "", None, message)])
    return assets[asset_id]


def _refuse_impossible(asset: Equipment, power_kw: float) -> None:
    ranges_kw = asset.ranges_kw
    if not asset.controllable:
        message = "it is not controllable, so it cannot be pinned"
    elif {".", ".."} & set(asset.id.split("/")):
        # A client would resolve the dots in the address that ends the pin, and delete the site.
        message = "its id reads as a relative path, so it cannot be pinned: give it another"
    elif not any(low_kw <= power_kw <= high_kw for low_kw, high_kw in ranges_kw):
        spans = (f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in ranges_kw)
        message = f"it can take {' or '.join(spans)} kW"
    else:
        return
    raise InputError.of([FieldError.about(f"asset {asset.id!r}", "power_kw", power_kw, message)])
