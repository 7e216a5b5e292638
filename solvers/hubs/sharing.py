"""How members share what they save together."""

from collections.abc import Callable
from itertools import combinations
from math import comb

import numpy as np

from solvers.arrays import Floats
from solvers.hubs.document import MOST_EXACT_MEMBERS

# The cost of a group of members, by their numbers in ascending order.
GroupCost = Callable[[tuple[int, ...]], float]


def proportional_eur(alone_eur: Floats, together_eur: float) -> Floats:
    """Split the joint cost so that each saves in proportion to its own cost or profit."""
    weights = np.abs(alone_eur) if alone_eur.any() else np.ones(len(alone_eur))
    shares_eur: Floats = alone_eur - (alone_eur.sum() - together_eur) * weights / weights.sum()
    return shares_eur


def shapley_eur(cost_of: GroupCost, count: int, permutations: int, seed: int) -> Floats:
    """Split by Shapley value: what each adds to the cost, on average over the orders of joining."""
    if count <= MOST_EXACT_MEMBERS:
        return np.array([_exact_eur(cost_of, count, member) for member in range(count)])
    dice, totals_eur = np.random.default_rng(seed), np.zeros(count)
    drawn = [dice.permutation(count) for _ in range(-(-permutations // 2))]
    # An order and its reverse err in opposite ways.
    orders = [*drawn, *(order[::-1] for order in drawn)]
    for order in orders:
        costs_eur = [cost_of(tuple(sorted(order[:size].tolist()))) for size in range(count + 1)]
        totals_eur[order] += np.diff(costs_eur)
    return totals_eur / len(orders)


def _exact_eur(cost_of: GroupCost, count: int, member: int) -> float:
    others = [number for number in range(count) if number != member]
    return sum(
        (cost_of(tuple(sorted((*group, member)))) - cost_of(group)) / count / comb(count - 1, size)
        for size in range(count)
        for group in combinations(others, size)
    )


def spared_eur(shares_eur: Floats, alone_eur: Floats) -> Floats:
    """Adjust shares so that nobody pays more than alone, if there is a saving at all."""
    savings_eur = alone_eur - shares_eur
    if savings_eur.sum() < 0 or savings_eur.min() >= 0:
        return shares_eur
    gains_eur = savings_eur.clip(min=0)
    spared: Floats = alone_eur - gains_eur * savings_eur.sum() / gains_eur.sum()
    return spared
