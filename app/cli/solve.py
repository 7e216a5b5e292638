"""`kwartier solve`: one dispatch."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer


class Method(StrEnum):
    AUTO = "auto"
    GREEDY = "greedy"
    REFERENCE = "reference"


def _checked_seconds(seconds: float) -> float:
    # Typer's own range would let NaN through.
    if not 0 <= seconds <= 3_600:
        raise typer.BadParameter(f"{seconds:g} should be from 0 to 3600 seconds")
    return seconds


def solve(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="SITE", help="A site document in JSON or YAML, or - for standard input."
        ),
    ],
    method: Annotated[
        Method, typer.Option(help="`auto` is exact, `greedy` may miss, and `reference` is HiGHS.")
    ] = Method.AUTO,
    time_budget: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            envvar="KWARTIER_TIME_BUDGET_SECONDS",
            callback=_checked_seconds,
            help="When to stop searching, and give the best setpoints so far.",
        ),
    ] = 1.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the HTTP answer.")] = False,
) -> None:
    """Find one site's cheapest setpoints. One with devices or timelines is planned as of now."""
    from app.cli.dispatch_report import print_dispatch, print_trial
    from app.cli.terminal import explaining_a_slow_start
    from app.clock import utc_now
    from app.control import Budget
    from app.control.trial import first_answer, planned, read_site
    from app.documents import read_document
    from app.equipment import ManagedSite
    from solvers import dispatch

    site = read_site(read_document(path))
    with explaining_a_slow_start():
        # Otherwise the solve time would include loading the machine code.
        stored = planned(site, utc_now()) if isinstance(site, ManagedSite) else None
        if stored:
            dispatch.warm_up()
        else:
            dispatch.solve(site.compile(), time_budget_seconds=0)
    answer: dispatch.Answer
    if stored:
        answer = first_answer(stored, Budget(time_budget, method.value))
        report = partial(print_trial, stored.site, answer)
    else:
        problem = site.compile()
        solution = dispatch.solve(problem, method=method.value, time_budget_seconds=time_budget)
        answer, report = solution.answer(), partial(print_dispatch, site, solution)
    if as_json:
        print(answer.model_dump_json(indent=2))
    else:
        report()
