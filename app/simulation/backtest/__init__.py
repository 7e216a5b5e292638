"""Drive the service's own control step and planners through a site's history, and bill it."""

from app.simulation.backtest.report import Report, backtest
from app.simulation.backtest.scenario import Scenario, make_scenario

__all__ = ["Report", "Scenario", "backtest", "make_scenario"]
