"""The bill and the breaches of a run, from its powers alone. It shares no code with the ledger."""

from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np
from pydantic import BaseModel

from app.backtest.scenario import Scenario
from app.backtest.strategies import Powers
from app.site import ManagedEan, ManagedSite
from solvers.arrays import Floats
from solvers.quarters import QUARTER_HOURS

BREACH_KW = 1e-6


class Outcome(BaseModel):
    cost_eur: float
    parts_eur: dict[str, float]
    """Supplier, transport, peak, tax, wear and subsidy."""
    peak_kw: float
    """The highest mean import of a quarter."""
    cycles: float
    """What the batteries gave, over their capacity."""
    curtailed_kwh: float
    breaches: int
    """Steps past a physical limit, and quarters past a contract limit."""


class Books:
    """One run's figures by the quarter, from which any stretch of months is summed."""

    def __init__(
        self, scenario: Scenario, months: Iterable[slice], powers_kw: Powers, left_alone_kw: Powers
    ) -> None:
        self.scenario, self.powers_kw, site = scenario, powers_kw, scenario.site
        self.import_kw, self.export_kw = self._by_direction_kw(self._sum_kw(powers_kw))
        batteries, devices = scenario.storages.items(), scenario.devices.items()
        subsidies = {name: -it.subsidy for name, it in devices if it.subsidy is not None}
        taxed = [asset.id for asset in site.assets if asset.taxed]
        self.parts_eur = {
            "supplier": np.sum([self._supplier_eur(ean) for ean in site.eans], axis=0),
            "transport": scenario.true(site, "transport_cost", 0.0)
            * QUARTER_HOURS
            * self.import_kw,
            "peak": self._peak_eur(months),
            "tax": self._weighted_kwh(dict.fromkeys(taxed, site.consumption_tax), 1.0),
            "wear": self._weighted_kwh({name: each.wear_cost for name, each in batteries}, -1.0),
            "subsidy": self._weighted_kwh(subsidies, -1.0),
        }
        capacity_kwh = sum(each.capacity_kwh for _, each in batteries)
        shares = {name: 1 / each.discharge_efficiency / capacity_kwh for name, each in batteries}
        self.cycles = self._weighted_kwh(shares, -1.0)
        lost_kw = self._sum_kw({pv: powers_kw[pv] - left_alone_kw[pv] for pv in subsidies})
        self.curtailed_kwh = QUARTER_HOURS * scenario.by_quarter(lost_kw)
        self.breaches = self._breaches()

    def over(self, span: slice) -> Outcome:
        parts_eur = {name: float(eur[span].sum()) for name, eur in self.parts_eur.items()}
        return Outcome(
            cost_eur=sum(parts_eur.values()),
            parts_eur=parts_eur,
            peak_kw=self.import_kw[span].max(),
            cycles=self.cycles[span].sum(),
            curtailed_kwh=self.curtailed_kwh[span].sum(),
            breaches=int(self.breaches[span].sum()),
        )

    def _sum_kw(self, powers_kw: Powers) -> Floats:
        return sum(powers_kw.values(), np.zeros(len(self.scenario.times)))

    def _by_direction_kw(self, net_kw: Floats) -> tuple[Floats, Floats]:
        """Each quarter's mean import and export, as the meter counts them."""
        mean_kw = self.scenario.by_quarter(net_kw)
        if self.scenario.site.metering == "net":
            return mean_kw.clip(0), (-mean_kw).clip(0)
        return self.scenario.by_quarter(net_kw.clip(0)), self.scenario.by_quarter((-net_kw).clip(0))

    def _net_kw(self, names: Iterable[str]) -> Floats:
        return self._sum_kw({name: self.powers_kw[name] for name in names})

    def _weighted_kwh(self, weights: dict[str, float], direction: float) -> Floats:
        flows_kw = {
            name: weight * (direction * self.powers_kw[name]).clip(0)
            for name, weight in weights.items()
        }
        return QUARTER_HOURS * self.scenario.by_quarter(self._sum_kw(flows_kw))

    def _supplier_eur(self, ean: ManagedEan) -> Floats:
        def true(name: str) -> Floats:
            return self.scenario.true(ean, name, 0.0)

        flows_kw = self._by_direction_kw(self._net_kw(each.id for each in ean.assets))
        import_kwh, export_kwh = (QUARTER_HOURS * kw for kw in flows_kw)
        beyond_kwh = import_kwh - export_kwh - true("scheduled_kwh")
        energy_eur = import_kwh * true("import_price") - export_kwh * true("export_price")
        energy_eur += true("scheduled_kwh") * true("scheduled_price")
        imbalance_eur = beyond_kwh * np.where(
            beyond_kwh > 0, true("shortage_price"), true("surplus_price")
        )
        return energy_eur + imbalance_eur + true("supplier_cost") * (import_kwh + export_kwh)

    def _peak_eur(self, months: Iterable[slice]) -> Floats:
        site, rises_kw = self.scenario.site, np.zeros(len(self.import_kw))
        weighted_kw = self.scenario.true(site, "peak_weight", 1.0) * self.import_kw
        for span in months:
            before_kw = 0.0 if span.start else site.month_peak_kw or 0.0
            rises_kw[span] = np.diff(np.maximum.accumulate(np.append(before_kw, weighted_kw[span])))
        return site.peak_price_per_kw * rises_kw

    def _breaches(self) -> Floats:
        scenario, site = self.scenario, self.scenario.site
        is_past = np.zeros((len(scenario.quarters), scenario.per_quarter), bool)
        holders: list[ManagedSite | ManagedEan] = [site, *site.eans]
        for holder in holders:
            net_kw = self._net_kw(each.id for each in holder.assets).reshape(is_past.shape)
            limits_kw = (
                scenario.true(holder, f"max_{way}_kw", inf)[:, None] for way in ("export", "import")
            )
            is_past |= _is_outside(net_kw, *limits_kw)
        for circuit in (circuit for ean in site.eans for circuit in ean.circuits):
            fuses_kw = (
                inf if kw is None else kw for kw in (circuit.max_export_kw, circuit.max_import_kw)
            )
            is_past |= _is_outside(self._net_kw(circuit.assets).reshape(is_past.shape), *fuses_kw)
        is_overrun = (
            self.import_kw > scenario.true(site, "contract_import_kw", inf) + BREACH_KW
        ) | (self.export_kw > scenario.true(site, "contract_export_kw", inf) + BREACH_KW)
        return is_past.sum(axis=1) + is_overrun  # type: ignore[no-any-return]


def _is_outside(net_kw: Floats, export_kw: Floats | float, import_kw: Floats | float) -> Any:
    return (net_kw > import_kw + BREACH_KW) | (-net_kw > export_kw + BREACH_KW)
