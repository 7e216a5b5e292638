"""`kwartier plan portfolio`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.options import AsJson, DocumentPath, ReportPath, SeriesPath, refuse_overwriting
from app.cli.series_options import with_read_options

if TYPE_CHECKING:
    from app.series import ReadOptions


class Mode(StrEnum):
    DETERMINISTIC = "deterministic"
    TWO_STAGE = "two-stage"
    ROBUST = "robust"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@with_read_options
def portfolio(
    path: DocumentPath,
    reading: "ReadOptions",
    series: SeriesPath = None,
    sample: Annotated[list[Path] | None, _option("FILE", "Another course of the series.")] = None,
    mode: Annotated[Mode | None, typer.Option(help="How to weigh the samples.")] = None,
    future_from: Annotated[str | None, _option("TIME", "When two-stage samples part.")] = None,
    split: Annotated[str | None, _option("PERIOD", "Plan each period alone, such as D.")] = None,
    past: Annotated[Path | None, _option("FILE", "An earlier answer of --json to keep.")] = None,
    past_until: Annotated[str | None, _option("TIME", "Until when --past is kept.")] = None,
    time_limit: Annotated[float | None, _option("SECONDS", "Then give the best so far.")] = None,
    gap: Annotated[float | None, _option("SHARE", "By how much the best may be missed.")] = None,
    out: Annotated[Path | None, _option("FILE", "Write all steps to a .csv or .xlsx.")] = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Find the best dispatch and sizes of assets on nodes. DOCUMENT may be EAO's JSON."""
    from app.cli.plan_portfolio_report import print_portfolio_plan
    from app.documents import read_document
    from app.portfolios import sheets
    from app.portfolios.task import task_of, time_in
    from app.reports.page import write_report
    from app.reports.portfolio import portfolio_report

    if out:
        sheets.check_suffix(out)
    refuse_overwriting(out, path, past, *series or [], *sample or [])
    document = read_document(path)
    options = {
        "mode": mode and mode.value,
        "future_from": future_from and time_in(document, "--future-from", future_from),
        "split": split,
        "past": _past(past, past_until and time_in(document, "--past-until", past_until)),
        "time_limit_seconds": time_limit,
        "gap": gap,
    }
    document |= {name: value for name, value in options.items() if value is not None}
    task = task_of(document, series or [], sample or [], reading)
    sys.stderr.writelines(f"{note}\n" for note in task.notes)
    plan, is_eao = task.plan(), task.translation is not None
    if as_json:
        print(plan.model_dump_json(indent=2))
    else:
        print_portfolio_plan(plan, is_eao=is_eao)
    if out:
        sheets.write_plan(plan, out)
    if report:
        write_report(portfolio_report(task.portfolio, plan, is_eao=is_eao), report)


def _past(path: Path | None, until: str | None) -> dict[str, Any] | None:
    from app.documents import read_document
    from app.errors import InputError

    if (path is None) != (until is None):
        raise InputError("--past and --past-until go together")
    return {"until": until, "dispatch": read_document(path).get("dispatch")} if path else None
