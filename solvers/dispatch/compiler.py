"""From the site document to the flat tables of a problem."""

from __future__ import annotations

from math import inf
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from solvers.dispatch.asset import Asset
from solvers.dispatch.circuits import nest
from solvers.dispatch.deviation import ConvexFunction
from solvers.dispatch.problem import (
    ARC,
    ASSET,
    GAP,
    GROUP,
    INTERVAL,
    KINK,
    LIMIT,
    MAX_DEGREE,
    STRAIGHT,
    SUPPLIER,
    TRANSPORT,
    GroupName,
    LimitName,
    Problem,
    Tree,
)
from solvers.dispatch.shapes import Smooth, shape_of

if TYPE_CHECKING:
    from solvers.dispatch.document import Ean, Site

_by_id = attrgetter("id")


def compile_site(site: Site) -> Problem:
    tables = _Tables([asset.id for asset in site.assets])
    eans = [_add_ean(tables, ean) for ean in sorted(site.eans, key=_by_id)]
    tables.add_limit(site.max_export_kw, site.max_import_kw)
    tables.add_kink(0.0, 0.0, site.transport_cost, TRANSPORT)
    tables.close_group(GroupName("site", None), [], eans)
    return tables.problem()


def _add_ean(tables: _Tables, ean: Ean) -> int:
    assets = sorted(ean.assets, key=_by_id)
    circuits: list[int] = []
    if ean.circuits:
        assets, circuits = _add_circuits(tables, ean, assets)
    tables.add_limit(ean.max_export_kw, ean.max_import_kw)
    tables.add_kink(0.0, *ean.prices, SUPPLIER)
    return tables.close_group(GroupName("ean", ean.id), assets, circuits)


def _add_circuits(tables: _Tables, ean: Ean, assets: list[Asset]) -> tuple[list[Asset], list[int]]:
    """Returns the assets and the circuits that hang directly under the EAN."""
    nesting = nest(ean.circuits, {asset.id for asset in assets})
    assets_in: dict[str | None, list[Asset]] = {}
    groups_in: dict[str | None, list[int]] = {}
    for asset in assets:
        assets_in.setdefault(nesting.circuit_of_asset.get(asset.id), []).append(asset)
    for circuit in nesting.inner_first:
        tables.add_limit(circuit.max_export_kw, circuit.max_import_kw)
        group = tables.close_group(
            GroupName("circuit", circuit.id),
            assets_in.get(circuit.id, []),
            groups_in.get(circuit.id, []),
        )
        groups_in.setdefault(nesting.parent_of[circuit.id], []).append(group)
    return assets_in.get(None, []), groups_in[None]


class _Tables:
    """Rows under construction. Limits and kinks belong to the next group that is closed."""

    def __init__(self, asset_ids: list[str]) -> None:
        self.asset_ids = asset_ids
        self.position_of = {asset_id: position for position, asset_id in enumerate(asset_ids)}
        self.assets: list[tuple[float, ...]] = []
        self.intervals: list[tuple[float, ...]] = []
        self.groups: list[list[int]] = []
        self.limits: list[tuple[float, float]] = []
        self.kinks: list[tuple[float, float, float, int]] = []
        self.group_names: list[GroupName] = []
        self.limit_names: list[LimitName] = []
        self.arcs: list[tuple[object, ...]] = []
        self.functions: dict[int, ConvexFunction] = {}
        self.is_convex = True
        self.first_limit = self.first_kink = 0

    def add_limit(self, export_kw: float | None, import_kw: float | None) -> None:
        if export_kw is None and import_kw is None:
            return
        low_kw = -inf if export_kw is None else -export_kw
        self.limits.append((low_kw, inf if import_kw is None else import_kw))
        self.limit_names.append(LimitName(len(self.groups), "max_export_kw", "max_import_kw"))

    def add_kink(self, at_kw: float, price_below: float, price_above: float, part: int) -> None:
        self.is_convex &= price_below <= price_above
        if price_below or price_above:
            self.kinks.append((at_kw, price_below, price_above, part))

    def close_group(self, name: GroupName, assets: list[Asset], children: list[int]) -> int:
        group, first_asset = len(self.groups), len(self.assets)
        for asset in assets:
            self._add_asset(asset)
        for child in children:
            self.groups[child][0] = group
        first_group = self.groups[children[0]][1] if children else group
        limits, kinks = (self.first_limit, len(self.limits)), (self.first_kink, len(self.kinks))
        self.groups.append([-1, first_group, first_asset, len(self.assets), *limits, *kinks])
        self.group_names.append(name)
        self.first_limit, self.first_kink = len(self.limits), len(self.kinks)
        return group

    def _add_asset(self, asset: Asset) -> None:
        low_kw, high_kw, start_kw, start_cost, is_convex, intervals = shape_of(asset)
        row, position, first = len(self.assets), self.position_of[asset.id], len(self.intervals)
        for from_kw, to_kw, price, is_gap, smooth in intervals:
            form = self._add_arc(smooth) if smooth else GAP if is_gap else STRAIGHT
            self.intervals.append((from_kw, to_kw, price, row, form))
        end = len(self.intervals)
        self.assets.append((low_kw, high_kw, start_kw, start_cost, position, first, end))
        self.is_convex &= is_convex

    def _add_arc(self, smooth: Smooth) -> int:
        coefficients = []
        if isinstance(smooth.side, ConvexFunction):
            self.functions[len(self.arcs)] = smooth.side
        else:
            coefficients = smooth.side.polynomial
        place = len(self.intervals), smooth.origin_kw, smooth.direction
        padded = coefficients + [0.0] * (MAX_DEGREE - len(coefficients))
        self.arcs.append((*place, len(coefficients), padded))
        return len(self.arcs) - 1

    def problem(self) -> Problem:
        tree = Tree(
            np.array(self.assets, ASSET),
            np.array(self.intervals, INTERVAL),
            np.array([tuple(group) for group in self.groups], GROUP),
            np.array(self.limits, LIMIT),
            np.array(self.kinks, KINK),
        )
        names = self.asset_ids, self.group_names, self.limit_names
        arcs = np.array(self.arcs, ARC) if self.arcs else None
        return Problem(tree, *names, self.is_convex, arcs, self.functions)
