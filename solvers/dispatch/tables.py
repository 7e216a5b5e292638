"""The rows of a problem's tables, while they are gathered."""

from math import inf

import numpy as np

from solvers.dispatch.asset import Asset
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
    PARTS,
    STRAIGHT,
    GroupName,
    LimitName,
    Problem,
    Tree,
)
from solvers.dispatch.shapes import Smooth, shape_of


class Tables:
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
        self.sunk = [0.0] * PARTS
        self.is_convex = True
        self.first_limit = self.first_kink = 0

    def add_limit(self, range_kw: tuple[float, float], name: LimitName) -> None:
        if range_kw != (-inf, inf):
            self.limits.append(range_kw)
            self.limit_names.append(name)

    def add_kink(self, at_kw: float, price_below: float, price_above: float, part: int) -> None:
        self.is_convex &= price_below <= price_above
        if price_below or price_above:
            self.kinks.append((at_kw, price_below, price_above, part))
            self.sunk[part] -= at_kw * (price_above if at_kw < 0 else price_below)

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
        return Problem(tree, *names, self.sunk, self.is_convex, arcs, self.functions)
