"""All assets under one course of the series, and the balance of each node.

sum over assets of what each takes from the node = 0, in each step
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Indices
from solvers.portfolio.assets import Group
from solvers.portfolio.contracts import Contract, Demand, add_contract, add_load
from solvers.portfolio.fields import Leaf, Member, Scale
from solvers.portfolio.grid import YEAR_HOURS
from solvers.portfolio.orders import OrderBook, add_order_book
from solvers.portfolio.part import Part, Scaling, Setting
from solvers.portfolio.plant_document import PowerPlant
from solvers.portfolio.plants import add_plant
from solvers.portfolio.program import Rule
from solvers.portfolio.renewables import Renewable, add_renewable
from solvers.portfolio.storage import Storage, add_storage
from solvers.portfolio.sums import Sum
from solvers.portfolio.ties import tie_steps, tie_to_plant
from solvers.portfolio.transport import Transport, add_transport

# When samples differ in volume, no one schedule balances them all: these then take up the rest.
ADAPTING = (Contract, Renewable, Transport)


class Scenario(NamedTuple):
    """The assets' parts under one course of the series, and the nodes' balances."""

    parts: list[Part]
    balances: dict[str, Indices]
    """Each node's rows, one for each step."""


def add_scenario(assets: Sequence[Member], setting: Setting, *, adapts: bool = False) -> Scenario:
    """Add all assets to the model for one scenario, and balance each node."""
    parts = _add_assets(assets, setting, adapts)
    program, steps = setting.program, setting.steps
    balances: dict[str, Indices] = {}
    taken_kw: dict[str, Sum] = {}
    for part in parts:
        targets = part.setting.steps.start - steps.start + part.steps
        for node, power_kw in part.taken_kw.items():
            placed_kw = power_kw.gathered(targets, len(steps))
            taken_kw[node] = taken_kw[node] + placed_kw if node in taken_kw else placed_kw
    for node, power_kw in taken_kw.items():
        rows = balances[node] = program.rows(power_kw, 0.0, 0.0)
        program.rules.append(Rule(node, "balance", np.array(steps), rows, is_balance=True))
    return Scenario(parts, balances)


def _add_assets(assets: Sequence[Member], setting: Setting, adapts: bool) -> list[Part]:
    links = {
        each.id: each.only_with for each in assets if isinstance(each, Leaf) and each.only_with
    }
    watched = {link.plant for link in links.values()}
    parts: dict[str, Part] = {}
    inner: list[Part] = []
    for asset in assets:
        if not (part := _part_of(asset, setting, adapts)):
            continue
        parts[asset.id] = part
        if isinstance(asset, Group):
            nodes = {name: part.node(name) for name in asset.nodes}
            inside = part.setting._replace(prefix=f"{part.name}/", outer_nodes=nodes)
            inner += _add_assets(asset.assets, inside, adapts)
        elif isinstance(asset, Leaf):
            _add_leaf(asset, part, asset.id in watched)
            tie_steps(asset, part)
    plants = {asset.id: asset for asset in assets if isinstance(asset, PowerPlant)}
    for name, link in links.items():
        if name in parts:
            tie_to_plant(link, parts[name], plants[link.plant], parts.get(link.plant))
    return [*parts.values(), *inner]


def _part_of(asset: Member, around: Setting, adapts: bool) -> Part | None:
    """None if it is not active in these steps."""
    window = around.program.grid.between(asset.start, asset.end)
    steps = range(max(window.start, around.steps.start), min(window.stop, around.steps.stop))
    if not steps:
        return None
    part = Part(
        asset,
        around._replace(
            steps=steps,
            discount_rate=around.discount_rate
            if asset.discount_rate is None
            else asset.discount_rate,
            shared_steps=0 if adapts and isinstance(asset, ADAPTING) else around.shared_steps,
        ),
    )
    if asset.scale:
        _add_scale(asset.scale, part)
    return part


def _add_scale(scale: Scale, part: Part) -> None:
    """One variable, which is decided before any step."""
    if part.setting.scaling:
        part.refuse("it cannot have a scale inside a group that has one")
    before_all = np.array([-1 - part.setting.steps.start])
    ends = np.array([scale.min]), np.array([scale.max])
    size = part.states["scale"] = part.unscaled("scale", *ends, before_all)
    scaling = Scaling(int(size.terms[0].variables[0]), scale.max, scale.power_only)
    part.setting = part.setting._replace(scaling=scaling)
    part.program.scales.append(scaling.variable)
    part.pay(part.fixed(scale.cost_per_year / YEAR_HOURS * part.hours))


def _add_leaf(asset: Leaf, part: Part, is_watched: bool) -> None:
    match asset:
        case Contract():
            add_contract(asset, part)
        case Demand():
            add_load(asset, part)
        case Storage():
            add_storage(asset, part)
        case Transport():
            add_transport(asset, part)
        case Renewable():
            add_renewable(asset, part)
        case PowerPlant():
            add_plant(asset, part, is_watched=is_watched)
        case OrderBook():
            add_order_book(asset, part)
