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
    quarter, by_quarter = quarter_of(site), site.settlement == "quarter"
    so_far_kwh = fsum(ean.quarter_kwh or 0.0 for ean in site.eans) if by_quarter else 0.0
    at_kw = quarter.steady_kw((site.month_peak_kw or 0.0) - quarter.clearance_kw, so_far_kwh)
    return at_kw, site.peak_price_per_kw / QUARTER_HOURS


def quarter_of(site: Site) -> Quarter:
    if site.settlement != "quarter":
        return Quarter()
    return Quarter(site.quarter_elapsed_minutes / 60, site.quarter_margin_kwh or 0.0)


class _Compiler:
    def __init__(self, site: Site) -> None:
        self.site, self.tables = site, Tables([asset.id for asset in site.assets])
        self.by_quarter, self.quarter = site.settlement == "quarter", quarter_of(site)

    def problem(self) -> Problem:
        site, quarter, eans = self.site, self.quarter, sorted(self.site.eans, key=_by_id)
        children = [self._add_ean(ean) for ean in eans]
        so_far_kwh = sum(map(self._so_far_kwh, eans))
        self._add_physical_limit(site)
        self._add_contract(so_far_kwh)
        self.tables.add_kink(
            quarter.steady_kw(0.0, so_far_kwh), 0.0, site.transport_cost, TRANSPORT
        )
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

    def _add_contract(self, so_far_kwh: float) -> None:
        if self.site.contract_export_kw is None and self.site.contract_import_kw is None:
            return
        quarter, group = self.quarter, len(self.tables.groups)
        low_kw, high_kw = _range_kw(self.site.contract_export_kw, self.site.contract_import_kw)
        name = LimitName(group, "contract", (low_kw, high_kw), quarter.share_left)
        exact_kw = quarter.exact_kw(low_kw, so_far_kwh), quarter.exact_kw(high_kw, so_far_kwh)
        self.tables.add_limit(exact_kw, name)
        if clearance_kw := min(quarter.clearance_kw, (high_kw - low_kw) / 2):
            aim_low_kw = quarter.steady_kw(low_kw + clearance_kw, so_far_kwh)
            aim_high_kw = max(aim_low_kw, quarter.steady_kw(high_kw - clearance_kw, so_far_kwh))
            self.tables.add_limit((aim_low_kw, aim_high_kw), name._replace(prefix=None))

    def _add_ean(self, ean: Ean) -> int:
        assets, so_far_kwh = sorted(ean.assets, key=_by_id), self._so_far_kwh(ean)
        assets, children = self._add_circuits(ean, assets) if ean.circuits else (assets, [])
        assets = self._set_taxed_apart(assets, children)
        self._add_physical_limit(ean)
        self.tables.add_kink(self.quarter.steady_kw(0.0, so_far_kwh), *ean.prices, SUPPLIER)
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
