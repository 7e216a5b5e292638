"""A simulated site: its document, the devices that stand for its assets, and its meters."""

from collections.abc import Callable, Mapping
from datetime import datetime, timedelta

from app.devices.kinds import twin_of
from app.errors import validate
from app.quarters import MINUTE
from app.site import ManagedSite
from app.twins import Fields, Twin

# What is posted for each EAN at a time, such as new prices.
News = Callable[[datetime], dict[str, Fields]]


class Plant:
    """An asset that is given no device of its own does as the document describes."""

    def __init__(
        self,
        document: Fields,
        now: datetime,
        own: Mapping[str, Twin] | None = None,
        news: News = lambda _: {},
        tick: timedelta = MINUTE,
    ) -> None:
        self.document, self.site = document, validate(ManagedSite, document)
        self.news, self.hours = news, tick / timedelta(hours=1)
        self.other_cost_eur = 0.0
        """What it has paid for fuel and the like."""
        described = {asset.id: twin_of(asset, now) for asset in self.site.assets}
        self.devices = described | dict(own or {})
        self._counters = {
            ean.id: {"meter_import_kwh": ean.meter_import_kwh, "meter_export_kwh": export_kwh}
            for ean in self.site.eans
            if ean.meter_import_kwh is not None and (export_kwh := ean.meter_export_kwh) is not None
        }

    def state(self, now: datetime) -> Fields:
        """The state post. An EAN has counters if the document gives both."""
        news, counters = self.news(now), self._counters
        return {
            "measured_at": now.isoformat(),
            "assets": {name: device.reading(now) for name, device in self.devices.items()},
            "eans": {name: news.get(name, {}) | counters.get(name, {}) for name in news | counters},
        }

    def run(self, setpoints_kw: Mapping[str, float], now: datetime) -> dict[str, float]:
        """Run for one tick, and give each asset's power. One with no setpoint is uncontrolled."""
        powers_kw = {
            name: device.run(setpoints_kw.get(name), now, self.hours)
            for name, device in self.devices.items()
        }
        for ean in self.site.eans:
            if counters := self._counters.get(ean.id):
                net_kwh = self.hours * sum(powers_kw[asset.id] for asset in ean.assets)
                counters["meter_import_kwh" if net_kwh > 0 else "meter_export_kwh"] += abs(net_kwh)
        return powers_kw
