"""Past meter data that a user loads, so that a new site's forecasts have a head start."""

from datetime import datetime
from typing import Self

import numpy as np
from pydantic import Field, field_validator

from app.devices.kinds import device_of
from app.estimation.site import unmetered_id
from app.planning.history import LENGTH, Subject
from app.quarters import QUARTER, quarter_of
from app.site import Equipment, ManagedEan, ManagedSite
from solvers.arrays import Floats
from solvers.fields import Document, Name, Number, Time

Means = list[Number | None]


class Past(Document):
    """Mean powers of past quarters, one after another. Null is a quarter that is not known."""

    start: Time = Field(examples=["2025-06-01T11:00:00Z"])
    """When the first quarter of each list began."""
    assets_kw: dict[Name, Means] = Field(default_factory=dict, examples=[{"load": [60.0, 72.5]}])
    """By the id of a load or of PV, in kW. Import is positive, so PV is negative."""
    eans_kw: dict[Name, Means] = Field(default_factory=dict, examples=[{}])
    """By EAN: the net import at its grid meter, in kW."""

    @field_validator("start")
    @classmethod
    def _check_start(cls, start: datetime) -> datetime:
        if start.minute % 15 or start.second or start.microsecond:
            raise ValueError("should be the start of a quarter: minute 0, 15, 30 or 45")
        return start

    @property
    def quarters(self) -> int:
        return max(map(len, [*self.assets_kw.values(), *self.eans_kw.values()]), default=0)

    def window(self, now: datetime) -> Self:
        """The part that a forecast can learn from: the last weeks, up to the running quarter."""
        end = max((quarter_of(now) - self.start) // QUARTER, 0)
        kept = slice(max(end - LENGTH, 0), end)
        return self.model_copy(
            update={
                "start": self.start + kept.start * QUARTER,
                "assets_kw": {name: means[kept] for name, means in self.assets_kw.items()},
                "eans_kw": {name: means[kept] for name, means in self.eans_kw.items()},
            }
        )

    def subjects(self, site: ManagedSite, now: datetime) -> dict[Subject, Floats]:
        """What it tells of the site as it is now, over the quarters of a history up to `now`."""
        found: dict[Subject, Floats] = {}
        for ean in site.eans:
            given_kw = {
                asset.id: self._aligned(self.assets_kw[asset.id], now)
                for asset in ean.assets
                if asset.id in self.assets_kw
            }
            for asset in (each for each in ean.assets if each.id in given_kw):
                if is_pv(asset):
                    # An inverter takes a little at night, which is no sun.
                    found["sun", asset.id] = np.maximum(-given_kw[asset.id], 0.0)
                elif is_load(asset):
                    found["power", asset.id] = given_kw[asset.id]
            if ean.id in self.eans_kw and (name := self.owner_of_rest(ean)):
                meter_kw = self._aligned(self.eans_kw[ean.id], now)
                found["power", name] = meter_kw - sum(given_kw.values())
        return found

    def owner_of_rest(self, ean: ManagedEan) -> str | None:
        """Whose load a meter shows beyond the assets that are given. None if that is not clear."""
        if ean.is_metered:
            return unmetered_id(ean.id)
        loads = [each.id for each in ean.assets if is_load(each) and each.id not in self.assets_kw]
        return loads[0] if len(loads) == 1 else None

    def _aligned(self, means: Means, now: datetime) -> Floats:
        places = np.arange(-LENGTH, 0) + (quarter_of(now) - self.start) // QUARTER
        is_given, means_kw = (places >= 0) & (places < len(means)), np.full(LENGTH, np.nan)
        means_kw[is_given] = np.array(means, float)[places[is_given]]
        return means_kw


def is_load(asset: Equipment) -> bool:
    return device_of(asset).profile_field == "measured_kw"


def is_pv(asset: Equipment) -> bool:
    return device_of(asset).profile_field == "available_kw"


def forecast_assets(site: ManagedSite) -> list[str]:
    """The ids of the assets that can be given a past."""
    return [asset.id for asset in site.assets if is_load(asset) or is_pv(asset)]
