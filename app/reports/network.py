"""A portfolio as a picture: its assets on the left, its nodes on the right."""

from collections.abc import Mapping
from typing import NamedTuple

from app.web.rendering import number

ROW_PIXELS = 34
WIDEST_PIXELS = 11


class Dot(NamedTuple):
    name: str
    y: int
    colour: str


class Link(NamedTuple):
    from_y: int
    to_y: int
    width: float
    colour: str
    tip: str


class Network(NamedTuple):
    height: int
    assets: list[Dot]
    nodes: list[Dot]
    links: list[Link]


def network_of(energies: Mapping[str, Mapping[str, float]], colours: Mapping[str, str]) -> Network:
    """Lay out `energies` by asset and node. Assets stand near their nodes, so few lines cross."""
    names = list(dict.fromkeys(node for nodes in energies.values() for node in nodes))
    height = ROW_PIXELS * max(len(energies), len(names))
    nodes = {
        name: Dot(name, round(height * (row + 0.5) / len(names)), "ink")
        for row, name in enumerate(names)
    }
    order = sorted(
        energies,
        key=lambda name: sum(nodes[each].y for each in energies[name]) / len(energies[name]),
    )
    assets = [
        Dot(name, round(height * (row + 0.5) / len(order)), colours[name])
        for row, name in enumerate(order)
    ]
    most = max((energy for each in energies.values() for energy in each.values()), default=0.0)
    links = []
    for dot in assets:
        for node, energy in energies[dot.name].items():
            width = round(1 + WIDEST_PIXELS * energy / (most or 1.0), 1)
            links.append(Link(dot.y, nodes[node].y, width, dot.colour, number(energy)))
    return Network(height, assets, list(nodes.values()), links)
