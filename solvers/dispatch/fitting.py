"""Fit intervals: the cheapest dispatch of a site whose costs are all convex.

This is Algorithm 1 of Wouter Zwinkels, "Optimization of import of assets within a network"
(2025). From the inside out, each group gathers the intervals under it, and its limits and kinks
bend their prices. What then has a negative cost is used. The thesis sorts at each level; a bend
needs only the price at one power, which selection finds in linear time.
"""

import numpy as np

from solvers.arrays import Floats
from solvers.dispatch.intervals import (
    BID_ROWS,
    FULL,
    KEY,
    LENGTH,
    OWNER,
    SPARE,
    bend,
    push,
    shift,
    used_at,
)
from solvers.dispatch.problem import Row, Table, Tree
from solvers.jit import inlined, inner, kernel

# Rounding error of a sum, as a share of the size of its terms.
NOISE = 2e-15

# The columns of a group's notes.
FIRST_COLUMN, START_KW, SIZE_KW = range(3)
NOTES = 3


@kernel
def fit(tree: Tree) -> tuple[Floats, Floats]:
    """Find the cheapest dispatch of a convex site.

    Gives each asset's power, and the price at each bend. The site's marginal price comes last.
    """
    bids, end, bend_prices = collect_bids(tree, (0, len(tree.groups) - 1), False)
    power_kw = bids[SPARE, : len(tree.assets)]
    _use_paying_intervals(tree, bids, end, power_kw)
    return power_kw, bend_prices


@kernel
def collect_bids(tree: Tree, groups: tuple[int, int], whole: bool) -> tuple[Floats, int, Floats]:
    """Collect and bend the bids of a run of groups. Gives them, their count, and bends' prices.

    Unless `whole`, the site's curve is right only at its lowest point, whose price comes last.
    """
    bends, notes_size = 2 * len(tree.limits) + len(tree.kinks) + 1, NOTES * len(tree.groups)
    columns = max(len(tree.intervals) * 9 // 8 + bends + 16, len(tree.assets))
    while True:
        bids_size = BID_ROWS * columns
        memory = np.empty(bids_size + notes_size + bends)
        bids = memory[:bids_size].reshape((BID_ROWS, columns))
        notes = memory[bids_size : bids_size + notes_size].reshape((len(tree.groups), NOTES))
        bend_prices = memory[bids_size + notes_size :]
        end = _gather(tree, groups, whole, bids, notes, bend_prices)
        if end != FULL:
            return bids, end, bend_prices
        # Only ties cut many intervals at once.
        columns *= 2


@inner
def _gather(
    tree: Tree,
    groups: tuple[int, int],
    whole: bool,
    bids: Floats,
    notes: Floats,
    bend_prices: Floats,
) -> int:
    notes[:] = 0.0
    end = 0
    for index in range(groups[0], groups[1] + 1):
        group, note = tree.groups[index], notes[index]
        is_leaf = group.first_group == index
        note[FIRST_COLUMN] = end if is_leaf else notes[group.first_group, FIRST_COLUMN]
        end = _push_assets(tree, group, bids, end, note)
        if end != FULL and (whole or group.parent >= 0):
            end = _bend_group(tree, group, bids, end, note, bend_prices)
        elif end != FULL:
            end, bend_prices[-1] = _bend_site(tree, group, bids, end, note)
        if end == FULL:
            break
        if group.parent >= 0:
            notes[group.parent, START_KW] += note[START_KW]
            notes[group.parent, SIZE_KW] += note[SIZE_KW]
    return end


@inlined
def _push_assets(tree: Tree, group: Row, bids: Floats, end: int, note: Floats) -> int:
    if group.first_asset == group.end_asset:
        return end
    assets = tree.assets[group.first_asset : group.end_asset]
    first, stop = assets[0].first_interval, assets[len(assets) - 1].end_interval
    if end + stop - first > bids.shape[1]:
        return FULL
    start_kw = size_kw = 0.0
    for index in range(len(assets)):
        start_kw += assets[index].start_kw
        size_kw += abs(assets[index].start_kw)
    note[START_KW] += start_kw
    note[SIZE_KW] += size_kw
    push(bids, end, tree.assets, tree.intervals[first:stop])
    return int(end + stop - first)


@inlined
def _bend_group(
    tree: Tree, group: Row, bids: Floats, end: int, note: Floats, bend_prices: Floats
) -> int:
    first = int(note[FIRST_COLUMN])
    for index in range(first_bend(group), end_bend(group)):
        at_kw, below, above = bend_of(tree, group, index)
        if abs(at_kw) == np.inf:
            bend_prices[index] = at_kw
            continue
        wanted_kw, noise_kw = at_kw - note[START_KW], NOISE * (note[SIZE_KW] + abs(at_kw))
        end, bend_prices[index] = bend(bids, (first, end), wanted_kw, noise_kw, (below, above))
        if end == FULL:
            break
    return end


@inlined
def _bend_site(tree: Tree, site: Row, bids: Floats, end: int, note: Floats) -> tuple[int, float]:
    """Nothing lies outside the site, so only a bend at its lowest point counts.

    Walk up the stretches between its bends, asking what the intervals would take at each one's
    price. Returns the new end of the bids, and the site's price.
    """
    at_kw, high_kw = power_range(tree, site)
    kinks, below = tree.kinks[site.first_kink : site.end_kink], -np.inf
    while True:
        above, next_kw = _stretch(kinks, at_kw, high_kw)
        taken_kw = note[START_KW] + used_at(bids, end, above) if above < np.inf else at_kw
        if taken_kw <= at_kw:
            wanted_kw, noise_kw = at_kw - note[START_KW], NOISE * (note[SIZE_KW] + abs(at_kw))
            end, price = bend(bids, (0, end), wanted_kw, noise_kw, (below, above))
            return end, price_inside(0.0, price, below, above)
        if taken_kw <= next_kw:
            shift(bids, end, above)
            return end, above
        at_kw, below = next_kw, above


@inlined
def _stretch(kinks: Table, from_kw: float, high_kw: float) -> tuple[float, float]:
    """The price of the kinks just above a power, and the power up to which that holds."""
    price, to_kw = 0.0 if from_kw < high_kw else np.inf, high_kw
    for kink in kinks:
        price += kink.price_above if kink.at_kw <= from_kw else kink.price_below
        to_kw = kink.at_kw if from_kw < kink.at_kw < to_kw else to_kw
    return price, to_kw


@inlined
def power_range(tree: Tree, group: Row) -> tuple[float, float]:
    """The group's limits as one. Where they conflict, the earlier one wins."""
    low_kw, high_kw = -np.inf, np.inf
    for limit in tree.limits[group.first_limit : group.end_limit]:
        low_kw, high_kw = (
            min(max(limit.low_kw, low_kw), high_kw),
            min(max(limit.high_kw, low_kw), high_kw),
        )
    return low_kw, high_kw


@inlined
def first_bend(group: Row) -> int:
    """The number of a group's first bend."""
    return int(2 * group.first_limit + group.first_kink)


@inlined
def end_bend(group: Row) -> int:
    """The number after that of a group's last bend."""
    return int(2 * group.end_limit + group.end_kink)


@inlined
def bend_of(tree: Tree, group: Row, index: int) -> tuple[float, float, float]:
    """A bend's power and its two prices. A group's are both ends of each limit, then its kinks."""
    of_limits = index - group.first_kink
    if of_limits >= 2 * group.end_limit:
        kink = tree.kinks[index - 2 * group.end_limit]
        return kink.at_kw, kink.price_below, kink.price_above
    limit = tree.limits[of_limits // 2]
    return (limit.high_kw, 0.0, np.inf) if of_limits % 2 else (limit.low_kw, -np.inf, 0.0)


@inner
def _use_paying_intervals(tree: Tree, bids: Floats, end: int, power_kw: Floats) -> None:
    power_kw[:] = 0.0
    for column in range(end):
        length_kw = bids[LENGTH, column]
        asset = np.uint64(bids[OWNER, column])
        power_kw[asset] += length_kw * (bids[KEY, column] * length_kw < 0)
    for index in range(len(tree.assets)):
        power_kw[index] = _moved_kw(tree.assets[index], power_kw[index])


@inlined
def _moved_kw(asset: Row, move_kw: float) -> float:
    """A move to a bound, or to 0, ends exactly there and not a rounding error away."""
    power_kw, noise_kw = asset.start_kw + move_kw, NOISE * abs(move_kw)
    power_kw = 0.0 if abs(power_kw) <= noise_kw else power_kw
    power_kw = asset.low_kw if power_kw <= asset.low_kw + noise_kw else power_kw
    power_kw = asset.high_kw if power_kw >= asset.high_kw - noise_kw else power_kw
    return float(power_kw + 0.0)


@inner
def hand_prices_down(tree: Tree, bend_prices: Floats, group_price: Floats) -> None:
    """Fill in what one more kW costs inside each group."""
    group_price[-1] = bend_prices[-1]
    for index in range(len(tree.groups) - 2, -1, -1):
        group = tree.groups[index]
        price = group_price[group.parent]
        for position in range(end_bend(group) - 1, first_bend(group) - 1, -1):
            _, below, above = bend_of(tree, group, position)
            price = price_inside(price, bend_prices[position], below, above)
        group_price[index] = price


@inlined
def price_inside(outside: float, at_bend: float, below: float, above: float) -> float:
    """The price of a kW inside a bend: the intervals' own, as far as the bend allows."""
    lowest = -np.inf if below == -np.inf else outside + below
    highest = np.inf if above == np.inf else outside + above
    return min(max(0.0 - at_bend, lowest), highest)
