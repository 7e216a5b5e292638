"""The hub planner: members around one battery, and a fair split of their bill. See `plan_hub`."""

from solvers.hubs.answer import HubPlan
from solvers.hubs.document import HubProblem
from solvers.hubs.planner import plan_hub

__all__ = ["HubPlan", "HubProblem", "plan_hub"]
