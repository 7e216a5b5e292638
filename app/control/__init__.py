"""The minute: merge what was posted, freeze a snapshot, decide, and store."""

from app.clock import Clock, Time, utc_now
from app.control.answer import SiteAnswer
from app.control.budget import QUICK_SECONDS, Budget
from app.control.controller import Controller, SiteBusyError, UnknownSiteError
from app.control.post import StatePost
from app.control.schedule import ticking

__all__ = [
    "QUICK_SECONDS",
    "Budget",
    "Clock",
    "Controller",
    "SiteAnswer",
    "SiteBusyError",
    "StatePost",
    "Time",
    "UnknownSiteError",
    "ticking",
    "utc_now",
]
