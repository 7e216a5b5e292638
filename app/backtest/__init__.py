"""Drive the service's own control step and planners through a site's history, and bill it."""

from app.backtest.report import Report as Report, backtest as backtest
from app.backtest.scenario import Scenario as Scenario, make_scenario as make_scenario
