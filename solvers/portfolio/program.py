"""The linear model of a portfolio, with a note of whose each row and variable is."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.linear import LinearModel
from solvers.portfolio.grid import Grid
from solvers.portfolio.sums import Sum


class Rule(NamedTuple):
    """A block of rows, in the words that an error will use."""

    owner: str
    name: str
    steps: Indices
    rows: Indices
    is_balance: bool = False


class Block(NamedTuple):
    """A block of variables."""

    owner: str
    variables: Indices
    low: Floats
    high: Floats


class Program:
    """A portfolio's linear model, which knows the owner of each row and variable."""

    def __init__(self, grid: Grid, steps: range) -> None:
        self.grid, self.steps = grid, steps
        self.model = LinearModel()
        # HiGHS does not look at the rows of a model without variables.
        self.model.variables(0.0, 0.0)
        self.rules: list[Rule] = []
        self.blocks: list[Block] = []
        self.decided: dict[tuple[str, str], Block] = {}
        """The first scenario's variables, by asset and name, for the others to share."""
        self.scales: list[int] = []
        self.extra_terms = 0
        """Those that the portfolio's size does not count."""

    def variables(self, owner: str, low: Floats, high: Floats, integer: bool = False) -> Block:
        self.blocks.append(Block(owner, self.model.variables(low, high, 0.0, integer), low, high))
        return self.blocks[-1]

    def rows(self, left: Sum, low: Floats | float, high: Floats | float) -> Indices:
        rows = self.model.rows(low - left.constant, high - left.constant)
        for places, variables, factors in left.terms:
            self.model.add(rows[places], variables, factors)
        return rows

    def minimise(self, cost: Sum) -> None:
        self.model.offset += float(cost.constant.sum())
        for _, variables, factors in cost.terms:
            self.model.charge(variables, factors)

    def most(self, left: Sum) -> Floats:
        low = np.concatenate([np.zeros(1), *(block.low for block in self.blocks)])
        high = np.concatenate([np.zeros(1), *(block.high for block in self.blocks)])
        return left.most(low, high)
