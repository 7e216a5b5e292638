"""The battery planner: the cheapest use of one battery over a horizon. See `plan_battery`."""

from solvers.storage.answer import BatteryPlan
from solvers.storage.document import BatteryProblem
from solvers.storage.dynamic_program import warm_up as warm_up
from solvers.storage.planner import plan_battery

__all__ = ["BatteryPlan", "BatteryProblem", "plan_battery"]
