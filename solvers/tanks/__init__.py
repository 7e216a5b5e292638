"""The tank planner: when each of thousands of water heaters should start. See `plan_tanks`."""

from solvers.refusal import NoPlanError
from solvers.tanks.answer import TankPlan
from solvers.tanks.document import TankProblem
from solvers.tanks.planner import plan_tanks

__all__ = ["NoPlanError", "TankPlan", "TankProblem", "plan_tanks"]
