"""The policy planner: what to do at each level of a store, under noise. See `plan_policy`."""

from solvers.policy.answer import Policy
from solvers.policy.document import PolicyProblem
from solvers.policy.planner import plan_policy

__all__ = ["Policy", "PolicyProblem", "plan_policy"]
