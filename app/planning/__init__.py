"""Look ahead for a stored site, and leave guidance for its minutes. Reads no clock or database."""

from app.planning.key import plan_key
from app.planning.past import PAST_DAYS, Past
from app.planning.plan import Plan, make_plan, warm_up
from app.planning.report import PlanReport

__all__ = ["PAST_DAYS", "Past", "Plan", "PlanReport", "make_plan", "plan_key", "warm_up"]
