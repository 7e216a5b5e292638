"""Why an asset is not at its optimum: what would happen on its first step back."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.dispatch.asset import Asset
from solvers.dispatch.bill import make_bill, split_bill
from solvers.dispatch.problem import GAP, PEAK, GroupName, Problem, Row

# Less than this is no move, and no room under a limit.
NOISE_KW = 1e-3


class Bound(NamedTuple):
    """A limit that leaves no room for the step back."""

    group: GroupName
    is_import: bool
    is_contract: bool
    is_passed: bool
    has_room: bool
    """Some is left, but too little to cross a gap in the asset's powers."""


class Cause(NamedTuple):
    """Why one asset is away from its optimum: the prices, and any limit that holds it there."""

    asset_id: str
    start_kw: float
    """The allowed power nearest its optimum."""
    power_kw: float
    worth: float
    """EUR/kWh that power is worth to the asset, along that step."""
    price: float
    """EUR/kWh that power costs at its meter, along that step."""
    raises_peak: bool
    bound: Bound | None

    @property
    def loss(self) -> float:
        """EUR/kWh that the step back would gain, were it free to take it."""
        return (self.worth - self.price) * (1 if self.power_kw < self.start_kw else -1)


def causes(problem: Problem, assets: Sequence[Asset], power_kw: Floats) -> Iterator[Cause]:
    """Find the cause for each asset that has left its optimum.

    For each asset that has moved. `assets` and `power_kw` are in the document's order.
    """
    tree = problem.tree
    group_kw = split_bill(make_bill(tree, power_kw[tree.assets["position"]]), len(power_kw))[2]
    at_the_meters = functools.cache(functools.partial(_at_the_meters, problem, group_kw))
    for group, row in enumerate(tree.groups):
        members = tree.assets[row["first_asset"] : row["end_asset"]]
        moved_kw = power_kw[members["position"]] - members["start_kw"]
        can_move = members["end_interval"] > members["first_interval"]
        for member in members[can_move & (np.abs(moved_kw) > NOISE_KW)]:
            asset, own_kw = assets[member["position"]], float(power_kw[member["position"]])
            step_kw, worth = _step_back(problem, member, asset, own_kw)
            price, raises_peak, bound = at_the_meters(group, step_kw)
            yield Cause(
                asset.id, float(member["start_kw"]), own_kw, worth, price, raises_peak, bound
            )


def _step_back(problem: Problem, member: Row, asset: Asset, power_kw: float) -> tuple[float, float]:
    """A small step, or the whole of a gap; and the worth of power along it."""
    way = 1.0 if power_kw < member["start_kw"] else -1.0
    intervals = problem.tree.intervals[member["first_interval"] : member["end_interval"]]
    place = np.searchsorted(intervals["high_kw"], power_kw + way * NOISE_KW / 2)
    interval = intervals[min(place, len(intervals) - 1)]
    if interval["form"] >= 0:
        side = asset.sides[way < 0]
        return way * NOISE_KW, way * side.derivative(abs(power_kw - asset.optimum_kw))  # type: ignore[union-attr]
    length_kw = interval["high_kw"] - interval["low_kw"] if interval["form"] == GAP else NOISE_KW
    return way * float(length_kw), -float(interval["price"])


def _at_the_meters(
    problem: Problem, group_kw: Floats, group: int, step_kw: float
) -> tuple[float, bool, Bound | None]:
    tree, price, raises_peak = problem.tree, 0.0, False
    bounds: list[Bound] = []
    while group >= 0:
        row, now_kw = tree.groups[group], float(group_kw[group])
        for at_kw, below, above, part in tree.kinks[row["first_kink"] : row["end_kink"]].tolist():
            share_above = (max(now_kw + step_kw, at_kw) - max(now_kw, at_kw)) / step_kw
            # A sliver on the other side of a kink is rounding.
            share_above = round(share_above, 2)
            price += below + share_above * (above - below)
            raises_peak |= part == PEAK and share_above > 0
        bounds += _bounds(problem, group, now_kw, step_kw)
        group = int(row["parent"])
    return price, raises_peak, bounds[0] if bounds else None


def _bounds(problem: Problem, group: int, now_kw: float, step_kw: float) -> Iterator[Bound]:
    row = problem.tree.groups[group]
    for number in range(row["first_limit"], row["end_limit"]):
        low_kw, high_kw = problem.tree.limits[number].tolist()
        room_kw, prefix = (
            high_kw - now_kw if step_kw > 0 else now_kw - low_kw,
            problem.limit_names[number].prefix,
        )
        if room_kw < abs(step_kw):
            is_passed = prefix is not None and room_kw < -NOISE_KW
            name = problem.group_names[group]
            yield Bound(name, step_kw > 0, prefix != "max", is_passed, room_kw > NOISE_KW)
