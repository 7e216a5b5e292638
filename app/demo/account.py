"""What a simulated site pays, from its meters' energy and its prices."""

from collections import defaultdict
from datetime import datetime

from app.devices.kinds import device_of
from app.ledger.tariff import Imports, Tariff
from app.quarters import quarter_start
from app.simulation.plant import Plant, net_kw
from app.site.resolve import resolve_timelines


class Account:
    """The plant's news must be the prices of the moment, as bare numbers."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._tariffs: dict[float, Tariff] = {}
        self._energies_kwh: dict[float, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._taxed_kwh: dict[float, float] = defaultdict(float)
        self._wear_eur = 0.0

    def enter(self, powers_kw: dict[str, float], now: datetime) -> None:
        start = quarter_start(now.timestamp())
        self._tariffs[start] = self._tariff(now)
        for ean in self.plant.site.eans:
            self._energies_kwh[start][ean.id] += net_kw(ean, powers_kw) * self.plant.hours
            for asset in ean.assets:
                energy_kwh = powers_kw[asset.id] * self.plant.hours
                self._taxed_kwh[start] += max(energy_kwh, 0.0) * asset.taxed
                if storage := device_of(asset).storage:
                    self._wear_eur += storage.wear_cost * max(-energy_kwh, 0.0)

    @property
    def cost_eur(self) -> float:
        """With wear and fuel, and with one peak for the whole run."""
        total_eur, peak_kw = self._wear_eur, self.plant.site.month_peak_kw or 0.0
        for start, eans_kwh in self._energies_kwh.items():
            tariff, imports = self._tariffs[start], Imports.of_net(eans_kwh)
            total_eur += tariff.bill(eans_kwh, imports, self._taxed_kwh[start], peak_kw).total
            peak_kw = max(peak_kw, tariff.peak_kw(imports))
        return total_eur + self.plant.other_cost_eur

    @property
    def held_kwh(self) -> float:
        return sum(device.held_kwh for device in self.plant.devices.values())

    def _tariff(self, now: datetime) -> Tariff:
        site, news = resolve_timelines(self.plant.site, now.timestamp()).site, self.plant.news(now)
        eans = [ean.model_copy(update=news.get(ean.id, {})) for ean in site.eans]
        return Tariff.of(site.model_copy(update={"eans": eans}))
