"""A vector of linear expressions, so that an asset's equations read as they do on paper."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices


class Term(NamedTuple):
    """Adds factor x variable to the entry at each place."""

    places: Indices
    variables: Indices
    factors: Floats


class Sum:
    """A vector of linear expressions: for each entry, a constant plus terms in the variables."""

    # Makes numpy leave `array * sum` to this class.
    __array_ufunc__ = None

    def __init__(self, constant: Floats, terms: tuple[Term, ...] = ()) -> None:
        self.constant, self.terms = constant, terms

    @classmethod
    def of(cls, variables: Indices) -> "Sum":
        size = len(variables)
        return cls(np.zeros(size), (Term(np.arange(size), variables, np.ones(size)),))

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Sum | Floats | float") -> "Sum":
        if isinstance(other, Sum):
            return Sum(self.constant + other.constant, self.terms + other.terms)
        return Sum(self.constant + other, self.terms)

    def __sub__(self, other: "Sum | Floats | float") -> "Sum":
        return self + -other

    def __neg__(self) -> "Sum":
        return self * -1.0

    def __mul__(self, factor: Floats | float) -> "Sum":
        terms = tuple(
            Term(places, variables, factors * (factor[places] if np.ndim(factor) else factor))  # type: ignore[index]
            for places, variables, factors in self.terms
        )
        return Sum(self.constant * factor, terms)

    __radd__, __rmul__ = __add__, __mul__

    def gathered(self, targets: Indices, size: int) -> "Sum":
        """Each entry is added to the one that `targets` names. One outside the size is dropped."""
        is_kept = (targets >= 0) & (targets < size)
        terms = []
        for places, variables, factors in self.terms:
            kept = is_kept[places]
            terms.append(Term(targets[places[kept]], variables[kept], factors[kept]))
        constant = np.bincount(targets[is_kept], self.constant[is_kept], size).astype(float)
        return Sum(constant, tuple(terms))

    def at(self, places: Indices) -> "Sum":
        """Select the entries at these places. Each place may be named once."""
        targets = np.full(len(self), -1)
        targets[places] = np.arange(len(places))
        return self.gathered(targets, len(places))

    def earlier(self, steps: int = 1) -> "Sum":
        """Each entry holds what stood this many steps before it, and 0 outside."""
        return self.gathered(np.arange(len(self)) + steps, len(self))

    def value(self, solution: Floats) -> Floats:
        return self._total([each.factors * solution[each.variables] for each in self.terms])

    def most(self, low: Floats, high: Floats) -> Floats:
        """An upper bound, from the bounds of all variables."""
        amounts = []
        for _, variables, factors in self.terms:
            ends = np.select([factors > 0, factors < 0], [high[variables], low[variables]])
            amounts.append(factors * ends)
        return self._total(amounts)

    def _total(self, amounts: list[Floats]) -> Floats:
        total = self.constant.copy()
        for term, amount in zip(self.terms, amounts, strict=True):
            total += np.bincount(term.places, amount, len(self))
        return total


def nothing(size: int) -> Sum:
    """A vector of zeros, to start a sum from."""
    return Sum(np.zeros(size))
