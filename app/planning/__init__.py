"""Look ahead for a stored site, and leave guidance for its minutes. Reads no clock or database."""

from app.planning.history import HISTORY_DAYS as HISTORY_DAYS, QuarterHistory as QuarterHistory
from app.planning.key import plan_key as plan_key
from app.planning.plan import Plan as Plan, make_plan as make_plan, warm_up as warm_up
from app.planning.report import PlanReport as PlanReport
