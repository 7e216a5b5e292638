"""From the site document to groups with their limits and kinks."""

from __future__ import annotations

from math import fsum, inf
from operator import attrgetter
from typing import TYPE_CHECKING

from solvers.dispatch.asset import Asset
from solvers.dispatch.circuits import Circuit, nest
from solvers.dispatch.problem import PEAK, SUPPLIER, TAX, TRANSPORT, GroupName, LimitName, Problem
from solvers.dispatch.quarter import Quarter
from solvers.dispatch.tables import Tables
from solvers.quarters import QUARTER_HOURS

if TYPE_CHECKING:
    from solvers.dispatch.document import Ean, Site

_by_id = attrgetter("id")


def compile_site(site: Site) -> Problem:
    """Turn a site document into the flat tables that the methods solve."""
    return _Compiler(site).problem()


def peak_kink(site: Site) -> tuple[float, float]:
    """The power above which the month's peak rises, and what that costs in EUR/kWh."""
    quarter, weight = quarter_of(site), site.weight
    if not weight:
        return inf, 0.0
    at_kw = quarter.range_kw(inf, (site.month_peak_kw or 0.0) / weight - quarter.clearance_kw)[1]
    return at_kw, weight * site.peak_price_per_kw / QUARTER_HOURS


def quarter_of(site: Site) -> Quarter:
    """The running quarter. By the minute, there is none."""
    if site.settlement != "quarter":
        return Quarter()
    time = site.quarter_elapsed_minutes / 60, site.quarter_margin_kwh or 0.0
    net_kwh = fsum(ean.quarter_kwh or 0.0 for ean in site.eans)
    if site.metering == "net":
        return Quarter(*time, True, net_kwh, -net_kwh)
    import_kwh, export_kwh = site.quarter_import_kwh, site.quarter_export_kwh
    import_kwh = max(net_kwh + (export_kwh or 0.0), 0.0) if import_kwh is None else import_kwh
    export_kwh = max(import_kwh - net_kwh, 0.0) if export_kwh is None else export_kwh
    return Quarter(*time, False, import_kwh, export_kwh)


def contract_kw(site: Site) -> tuple[float, float]:
    """The contract's limits on export and on import. Infinite where there is none."""
    low_kw, high_kw = _range_kw(site.contract_export_kw, site.contract_import_kw)
    return -low_kw, high_kw


class _Compiler:
    def __init__(self, site: Site) -> None:
        self.site, self.tables = site, Tables([asset.id for asset in site.assets])
        self.by_quarter, self.quarter = site.settlement == "quarter", quarter_of(site)

    def problem(self) -> Problem:
        site, quarter, eans = self.site, self.quarter, sorted(self.site.eans, key=_by_id)
        children = [self._add_ean(ean) for ean in eans]
        self._add_physical_limit(site)
        self._add_contract()
        turning_kw = quarter.turning_kw(quarter.import_kwh)
        self.tables.add_kink(turning_kw, 0.0, site.transport_cost, TRANSPORT)
        if site.peak_price_per_kw:
            peak_kw, price = peak_kink(site)
            self.tables.add_kink(peak_kw, 0.0, price, PEAK)
        self.tables.close_group(GroupName("site", None), [], children)
        return self.tables.problem()

    def _so_far_kwh(self, ean: Ean) -> float:
        return (ean.quarter_kwh or 0.0) if self.by_quarter else 0.0

    def _add_physical_limit(self, holder: Site | Ean | Circuit) -> None:
        range_kw = _range_kw(holder.max_export_kw, holder.max_import_kw)
        self.tables.add_limit(range_kw, LimitName(len(self.tables.groups), "max", range_kw))

    def _add_contract(self) -> None:
        if (limits_kw := contract_kw(self.site)) == (inf, inf):
            return
        quarter, group, stated_kw = (
            self.quarter,
            len(self.tables.groups),
            (-limits_kw[0], limits_kw[1]),
        )
        name = LimitName(
            group, "contract", stated_kw, quarter.share_left, quarter.overrun_kw(*limits_kw)
        )
        self.tables.add_limit(quarter._replace(margin_kwh=0.0).range_kw(*limits_kw), name)
        if quarter.clearance_kw and sum(limits_kw):
            self.tables.add_limit(quarter.aim_kw(*limits_kw), name._replace(prefix=None))

    def _add_ean(self, ean: Ean) -> int:
        assets, so_far_kwh = sorted(ean.assets, key=_by_id), self._so_far_kwh(ean)
        assets, children = self._add_circuits(ean, assets) if ean.circuits else (assets, [])
        assets = self._set_taxed_apart(assets, children)
        self._add_physical_limit(ean)
        self.tables.add_kink(self.quarter.turning_kw(so_far_kwh), *ean.prices, SUPPLIER)
        if ean.shortage_price is not None and ean.surplus_price is not None:
            at_kw = self.quarter.steady_kw((ean.scheduled_kwh or 0.0) / QUARTER_HOURS, so_far_kwh)
            self.tables.add_kink(at_kw, ean.surplus_price, ean.shortage_price, SUPPLIER)
        return self.tables.close_group(GroupName("ean", ean.id), assets, children)

    def _add_circuits(self, ean: Ean, assets: list[Asset]) -> tuple[list[Asset], list[int]]:
        """Returns the assets and the circuits that hang directly under the EAN."""
        nesting = nest(ean.circuits, {asset.id for asset in assets})
        assets_in: dict[str | None, list[Asset]] = {}
        groups_in: dict[str | None, list[int]] = {}
        for asset in assets:
            assets_in.setdefault(nesting.circuit_of_asset.get(asset.id), []).append(asset)
        for circuit in nesting.inner_first:
            children = groups_in.get(circuit.id, [])
            members = self._set_taxed_apart(assets_in.get(circuit.id, []), children)
            self._add_physical_limit(circuit)
            group = self.tables.close_group(GroupName("circuit", circuit.id), members, children)
            groups_in.setdefault(nesting.parent_of[circuit.id], []).append(group)
        return assets_in.get(None, []), groups_in[None]

    def _set_taxed_apart(self, assets: list[Asset], children: list[int]) -> list[Asset]:
        """Each taxed asset joins `children` as a circuit of its own. Returns the others."""
        if not self.site.consumption_tax:
            return assets
        for asset in assets:
            if asset.taxed:
                self.tables.add_kink(0.0, 0.0, self.site.consumption_tax, TAX)
                children.append(self.tables.close_group(GroupName("circuit", None), [asset], []))
        return [asset for asset in assets if not asset.taxed]


def _range_kw(export_kw: float | None, import_kw: float | None) -> tuple[float, float]:
    return -inf if export_kw is None else -export_kw, inf if import_kw is None else import_kw
