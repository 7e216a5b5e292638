"""`kwartier plan KIND`: one command for each planner."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.options import AsJson, DocumentPath, ReportPath, SeriesPath
from app.cli.plan_portfolio import portfolio
from app.cli.series_options import with_read_options

if TYPE_CHECKING:
    from app.reports.page import Report
    from app.series import ReadOptions

plan = typer.Typer(no_args_is_help=True, help="Plan ahead, over a horizon of steps.")
plan.command()(portfolio)


@plan.command()
@with_read_options
def battery(
    path: DocumentPath,
    reading: "ReadOptions",
    series: SeriesPath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Find the cheapest schedule for one battery."""
    from app.cli.plan_input import read_problem
    from app.cli.plan_summaries import print_battery_plan
    from app.reports.planners import battery_report
    from solvers.storage import BatteryProblem, plan_battery

    problem = read_problem(BatteryProblem, path, series or [], reading)
    _run(plan_battery, problem, None if as_json else print_battery_plan, battery_report, report)


@plan.command()
@with_read_options
def policy(
    path: DocumentPath,
    reading: "ReadOptions",
    series: SeriesPath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Find what one hub should do at each level of its stores, under uncertainty."""
    from app.cli.plan_input import read_problem
    from app.cli.plan_summaries import print_policy
    from app.reports.planners import policy_report
    from solvers.policy import PolicyProblem, plan_policy

    problem = read_problem(PolicyProblem, path, series or [], reading)
    _run(plan_policy, problem, None if as_json else print_policy, policy_report, report)


@plan.command()
@with_read_options
def hub(
    path: DocumentPath,
    reading: "ReadOptions",
    series: SeriesPath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Plan members around one battery, and split their bill."""
    from app.cli.plan_input import read_problem
    from app.cli.plan_summaries import print_hub_plan
    from app.reports.planners import hub_report
    from solvers.hubs import HubProblem, plan_hub

    problem = read_problem(HubProblem, path, series or [], reading)
    _run(plan_hub, problem, None if as_json else print_hub_plan, hub_report, report)


@plan.command()
@with_read_options
def tanks(
    path: DocumentPath,
    reading: "ReadOptions",
    series: SeriesPath = None,
    tanks: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A CSV or xlsx file with a row for each tank."),
    ] = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Find when each water heater of a pool should start."""
    from app.cli.plan_input import read_problem
    from app.cli.plan_summaries import print_tank_plan
    from app.cli.tank_file import read_tanks
    from app.reports.planners import tank_report
    from solvers.tanks import TankProblem, plan_tanks

    listed = {"tanks": read_tanks(tanks, reading)} if tanks else {}
    problem = read_problem(TankProblem, path, series or [], reading, listed)
    _run(plan_tanks, problem, None if as_json else print_tank_plan, tank_report, report)


def _run(
    planner: Callable[[Any], Any],
    problem: object,
    show: Callable[[Any, Any], None] | None,
    draw: Callable[[Any, Any], "Report"],
    report: Path | None,
) -> None:
    from app.cli.terminal import explaining_a_slow_start
    from app.reports.page import write_report

    with explaining_a_slow_start():
        answer = planner(problem)
    if show:
        show(problem, answer)
    else:
        print(answer.model_dump_json(indent=2))
    if report:
        write_report(draw(problem, answer), report)
