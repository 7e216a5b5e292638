"""A site as flat tables, which every dispatch method reads.

Circuits, EANs and the site are all *groups*: a sum of powers with limits and price kinks. Groups
come inner first and the site last, so a group and everything inside it is one run of rows in
each table. Within that, rows are in order of id, so the order of listing changes nothing.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from solvers.dispatch.deviation import ConvexFunction

# A table is an array of records, and a kernel reads a row's fields as attributes.
Table = Any
Row = Any

ASSET = np.dtype(
    [
        ("low_kw", "f8"),
        ("high_kw", "f8"),
        ("start_kw", "f8"),  # the allowed power nearest the optimum
        ("start_cost", "f8"),  # EUR/h at the start
        ("position", "i4"),  # in the document
        ("first_interval", "i4"),
        ("end_interval", "i4"),
    ],
    align=True,
)
# An asset's intervals ascend from its low to its high bound, and none crosses its start.
INTERVAL = np.dtype(
    [
        ("low_kw", "f8"),
        ("high_kw", "f8"),
        ("price", "f8"),  # the slope of the cost towards more import, in EUR/kWh
        ("asset", "i4"),
        ("form", "i4"),  # STRAIGHT, GAP, or the row of its arc
    ],
    align=True,
)
# The asset may be at either end of a gap, but not inside it.
STRAIGHT, GAP = -1, -2
MAX_DEGREE = 12
# An arc is the smooth cost of an interval, whose own price is then 0. It is a function of the
# distance, direction x (power - origin): a polynomial, or with degree 0 one of `Problem.functions`.
ARC = np.dtype(
    [
        ("interval", "i8"),
        ("origin_kw", "f8"),
        ("direction", "f8"),
        ("degree", "i8"),
        ("coefficients", "f8", (MAX_DEGREE,)),
    ],
    align=True,
)
GROUP = np.dtype(
    [
        ("parent", "i8"),  # -1 for the site
        ("first_group", "i8"),  # of those inside it; its own row when there are none
        ("first_asset", "i8"),  # of those directly under it
        ("end_asset", "i8"),
        ("first_limit", "i8"),
        ("end_limit", "i8"),
        ("first_kink", "i8"),
        ("end_kink", "i8"),
    ],
    align=True,
)
# When limits conflict, the earlier row wins.
LIMIT = np.dtype([("low_kw", "f8"), ("high_kw", "f8")], align=True)
# A kink costs (power - at_kw) times the price of the side that the power is on.
KINK = np.dtype(
    [("at_kw", "f8"), ("price_below", "f8"), ("price_above", "f8"), ("part", "i8")], align=True
)

# The parts of the cost.
DEVIATION, SUPPLIER, TRANSPORT, PEAK, TAX = range(5)
PARTS = 5


class Tree(NamedTuple):
    """The five tables of a site, as the kernels take them."""

    assets: Table
    intervals: Table
    groups: Table
    limits: Table
    kinks: Table


def empty_tree() -> Tree:
    """A site with nothing in it, to compile kernels on."""
    groups = np.zeros(1, GROUP)
    groups["parent"] = -1
    return Tree(
        np.zeros(0, ASSET), np.zeros(0, INTERVAL), groups, np.zeros(0, LIMIT), np.zeros(0, KINK)
    )


class GroupName(NamedTuple):
    """Which site, EAN or circuit a group stands for."""

    scope: Literal["site", "ean", "circuit"]
    id: str | None


class LimitName(NamedTuple):
    """Where in the document a limit comes from, to report a violation by."""

    group: int
    prefix: str | None
    """Its fields are this, and `_export_kw` or `_import_kw`. None for an aim that may be missed."""
    stated_kw: tuple[float, float]
    share: float = 1.0
    """What a kW of power counts for in the stated limit."""
    overrun_kw: tuple[float, float] = (0.0, 0.0)
    """By how much the stated limit is passed whatever the power."""


@dataclass(frozen=True, slots=True)
class Problem:
    """One site for one minute, ready to be solved. Made by `Site.compile`."""

    tree: Tree
    asset_ids: list[str]
    group_names: list[GroupName]
    limit_names: list[LimitName]
    sunk: list[float]
    """For each part of the cost, what the kinks cost at 0 kW: that is the past's, not ours."""
    is_convex: bool
    arcs: Table | None = None
    functions: dict[int, "ConvexFunction"] = field(default_factory=dict)
