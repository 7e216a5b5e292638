"""Solve a document and store nothing, for the route and the command alike.

A plain site needs neither devices nor planners, and loading those would double the time of
`kwartier solve`. So `dry_run` is imported only for a document that is not plain.
"""

from datetime import datetime
from typing import TYPE_CHECKING

from pydantic import ValidationError

from app.control.budget import Budget
from app.explaining.reasons import reasons_for
from app.explaining.solved import ExplainedAnswer, Solved
from solvers.dispatch import Site

if TYPE_CHECKING:
    from app.site import ManagedSite


def read_site(document: object) -> "Site | ManagedSite":
    """The site of a document, or an InputError."""
    try:
        return Site.model_validate(document)
    except ValidationError:
        from app.explaining.dry_run import validate_either

        return validate_either(document)


def solve_site(site: "Site | ManagedSite", now: datetime, budget: Budget) -> Solved:
    """The cheapest setpoints and their reasons. A site with devices is planned as of `now`."""
    if not isinstance(site, Site):
        from app.explaining.dry_run import dry_run

        return dry_run(site, now, budget)
    answer = budget.solve(site)
    reasons = reasons_for(site, answer.setpoints_kw)
    return Solved(site, ExplainedAnswer(**vars(answer), reasons=reasons), reasons, budget.latest)
