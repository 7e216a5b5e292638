"""The work of `kwartier solve`."""

from pathlib import Path

from app.cli.dispatch_report import print_solved
from app.cli.terminal import explaining_a_slow_start
from app.clock import utc_now
from app.control.budget import Budget
from app.documents import read_document
from app.explaining.stateless import read_site, solve_site
from solvers import dispatch
from solvers.dispatch.methods import Method


def run_solve(
    path: Path, method: Method, seconds: float, report: Path | None, as_json: bool
) -> None:
    site = read_site(read_document(path))
    with explaining_a_slow_start():
        # The solver is run once before, or its time would include loading the machine code.
        if isinstance(site, dispatch.Site):
            dispatch.solve(site.compile(), time_budget_seconds=0)
        else:
            dispatch.warm_up()
        solved = solve_site(site, utc_now(), Budget(seconds, method))
    if as_json:
        print(solved.answer.model_dump_json(indent=2))
    else:
        print_solved(site, solved)
    if report:
        from app.explaining.why import why_of
        from app.reports.dispatch import dispatch_report
        from app.reports.page import write_report

        why = why_of(solved.site, solved.answer, solved.reasons)
        write_report(dispatch_report(solved.answer, why), report)
