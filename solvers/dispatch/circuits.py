"""Circuits, and how they nest: one lies inside another when all its assets do."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from pydantic import Field

from solvers.fields import Document, Limit, Name


class Circuit(Document):
    """A fuse or an inverter that several assets share."""

    id: Name = Field(examples=["plaza"])
    """Any name, unique in the EAN."""
    max_import_kw: Limit | None = Field(None, examples=[17])
    """The most that its assets may import together, in kW. Omitted: no limit."""
    max_export_kw: Limit | None = Field(None, examples=[17])
    """The most that its assets may export together, in kW. Omitted: no limit."""
    assets: list[Name] = Field(examples=[["car1", "car2"]])
    """Ids of all assets behind it, those of circuits inside it included."""


class Nesting(NamedTuple):
    inner_first: list[Circuit]
    """Every circuit comes directly after the ones inside it."""
    parent_of: dict[str, str | None]
    circuit_of_asset: dict[str, str]
    """The innermost circuit of each asset that is in one."""


def nest(circuits: Sequence[Circuit], asset_ids: Collection[str]) -> Nesting:
    """Work out which circuit lies inside which, or raise a ValueError if they overlap."""
    parent_of: dict[str, str | None] = {}
    circuit_of_asset: dict[str, str] = {}
    children: dict[str | None, list[Circuit]] = {}
    for circuit in sorted(circuits, key=lambda circuit: (-len(circuit.assets), circuit.id)):
        _check_members(circuit, asset_ids)
        parent = parent_of[circuit.id] = _enclosing(circuit, circuit_of_asset, parent_of)
        children.setdefault(parent, []).append(circuit)
        circuit_of_asset.update(dict.fromkeys(circuit.assets, circuit.id))
    outer_first, waiting = [], children.get(None, [])
    while waiting:
        outer_first.append(waiting.pop())
        waiting += children.get(outer_first[-1].id, [])
    return Nesting(outer_first[::-1], parent_of, circuit_of_asset)


def _check_members(circuit: Circuit, asset_ids: Collection[str]) -> None:
    seen = set()
    for member in circuit.assets:
        if member not in asset_ids:
            nearest = get_close_matches(member, asset_ids, n=1)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise ValueError(
                f"circuit {circuit.id!r} lists {member!r}, which is no asset of this EAN{hint}"
            )
        if member in seen:
            raise ValueError(f"circuit {circuit.id!r} lists asset {member!r} twice")
        seen.add(member)


def _enclosing(
    circuit: Circuit, circuit_of_asset: dict[str, str], parent_of: dict[str, str | None]
) -> str | None:
    around = {circuit_of_asset.get(member) for member in circuit.assets}
    if len(around) <= 1:
        return next(iter(around), None)
    # The smallest of them came last, and is the one that cannot hold the whole circuit.
    other = next(name for name in reversed(parent_of) if name in around)
    raise ValueError(
        f"circuits {circuit.id!r} and {other!r} share some assets but not all: "
        "one must lie wholly inside the other, or beside it"
    )
