"""The work of `kwartier solve`."""

from functools import partial
from pathlib import Path

from app.cli.dispatch_report import print_dispatch, print_reasons, print_trial
from app.cli.terminal import explaining_a_slow_start
from app.clock import utc_now
from app.control.budget import Budget
from app.documents import read_document
from app.explaining.dry_run import first_standing, planned, read_site
from app.explaining.why import (
    ExplainedAnswer,
    ExplainedSiteAnswer,
    explained,
    explained_trial,
    why_of,
)
from app.site import ManagedSite
from solvers import dispatch
from solvers.dispatch.methods import Method


def run_solve(
    path: Path, method: Method, seconds: float, report: Path | None, as_json: bool
) -> None:
    site = read_site(read_document(path))
    answer: ExplainedAnswer | ExplainedSiteAnswer
    with explaining_a_slow_start():
        # The solver is run once before, or its time would include loading the machine code.
        if isinstance(site, ManagedSite):
            dispatch.warm_up()
            decision = first_standing(planned(site, utc_now()), Budget(seconds, method))
            answer = explained_trial(decision)
            show, site = partial(print_trial, site, answer), decision.site
        else:
            dispatch.solve(problem := site.compile(), time_budget_seconds=0)
            solution = dispatch.solve(problem, method=method, time_budget_seconds=seconds)
            answer, show = (
                explained(site, solution.answer()),
                partial(print_dispatch, site, solution),
            )
    if as_json:
        print(answer.model_dump_json(indent=2))
    else:
        show()
        print_reasons(answer.reasons)
    if report:
        from app.reports.dispatch import dispatch_report
        from app.reports.page import write_report

        write_report(dispatch_report(answer, why_of(site, answer, answer.reasons)), report)
