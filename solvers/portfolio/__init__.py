"""The portfolio planner: the best use and size of assets on nodes. See `plan_portfolio`."""

from solvers.portfolio.answer import PortfolioPlan
from solvers.portfolio.document import Portfolio
from solvers.portfolio.planner import plan_portfolio
from solvers.refusal import NoPlanError

__all__ = ["NoPlanError", "Portfolio", "PortfolioPlan", "plan_portfolio"]
