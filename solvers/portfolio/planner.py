"""From a portfolio to its plan: build a model for each stretch, solve it, and collect.

The framework is that of the EAO development team, "EAO: A Framework for Optimizing Decentralized
Portfolios and Green Supply" (2021): assets meet only in the balance of their nodes.
"""

from itertools import pairwise
from time import monotonic

from solvers import libraries
from solvers.linear import NoSolutionError
from solvers.portfolio.answer import PortfolioPlan
from solvers.portfolio.diagnosis import explain
from solvers.portfolio.document import Portfolio
from solvers.portfolio.grid import Grid, firsts
from solvers.portfolio.modes import build, courses_of
from solvers.portfolio.results import Results
from solvers.portfolio.solving import solve
from solvers.refusal import NoPlanError

# Most periods are easy, so each may take at least a quarter of the time that is left.
MOST_TIME_SHARES = 4


def plan_portfolio(portfolio: Portfolio) -> PortfolioPlan:
    """The dispatch and sizes of the highest value, or a NoPlanError that says why there is none."""
    libraries.preload(libraries.PORTFOLIO)
    deadline = monotonic() + portfolio.time_limit_seconds
    grid = portfolio.grid(portfolio.count_steps())
    courses, stretches = courses_of(portfolio, grid), _stretches(portfolio, grid)
    results = Results(grid, len(courses))
    for number, steps in enumerate(stretches):
        built = build(portfolio, grid, courses, steps)
        if built.program.scales and len(stretches) > 1:
            raise NoPlanError("split cannot size assets: each period would choose its own scale")
        # A hard period must leave time for the others.
        seconds = (deadline - monotonic()) / min(len(stretches) - number, MOST_TIME_SHARES)
        try:
            solved = solve(built.program, monotonic() + seconds, portfolio.gap)
        except NoSolutionError as error:
            raise NoPlanError(explain(built, error)) from None
        results.add(built, solved, is_robust=portfolio.mode == "robust")
    return results.plan()


def _stretches(portfolio: Portfolio, grid: Grid) -> list[range]:
    starts = firsts(grid.periods(portfolio.split)).tolist() if portfolio.split else [0]
    return [range(*ends) for ends in pairwise([*starts, grid.steps])]
