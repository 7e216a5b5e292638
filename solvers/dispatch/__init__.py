"""The dispatch solver: from a site document to its cheapest setpoints for one minute."""

from solvers.dispatch.answer import Answer
from solvers.dispatch.asset import Asset
from solvers.dispatch.curve import CostCurve, cost_curve
from solvers.dispatch.deviation import ConvexFunction
from solvers.dispatch.document import Ean, Site
from solvers.dispatch.methods import solve, warm_up
from solvers.dispatch.problem import Problem
from solvers.dispatch.solution import Solution

__all__ = [
    "Answer",
    "Asset",
    "ConvexFunction",
    "CostCurve",
    "Ean",
    "Problem",
    "Site",
    "Solution",
    "cost_curve",
    "solve",
    "warm_up",
]
