"""A backtest, as tables for a person."""

from rich.table import Table

from app.backtest import Report
from app.backtest.bill import Outcome
from app.backtest.report import Comparison
from app.cli.terminal import console, figure, table

RUNS = ["Kwartier", "No control", "Self-consumption", "Foresight"]


def print_report(report: Report) -> None:
    output = console()
    output.print(
        f"From {report.start:%Y-%m-%d %H:%M} to {report.end:%Y-%m-%d %H:%M} UTC.", "", sep="\n"
    )
    output.print(_months(report), "", _peaks(report), "", _parts(report.total), "", sep="\n")
    saving = f"Kwartier saves {figure(report.uncontrolled_eur - report.cost_eur)} EUR"
    if report.share_of_foresight is not None:
        saving += f", {_share(report.total)} of what perfect foresight saves"
    output.print(saving + ".", *report.notes, sep="\n")


def print_sweep(setting: str, reports: dict[float, Report]) -> None:
    rows = table(
        [], [setting, "Cost EUR", "Saving EUR", "Of foresight", "Peak kW", "Cycles", "Breaches"]
    )
    for value, report in reports.items():
        ours = report.total.kwartier
        money = figure(report.cost_eur), figure(report.uncontrolled_eur - report.cost_eur)
        use = figure(ours.peak_kw, 1), figure(ours.cycles, 1), str(ours.breaches)
        rows.add_row(f"{value:g}", *money, _share(report.total), *use)
    console().print(rows, "", *next(iter(reports.values())).notes, sep="\n")


def _months(report: Report) -> Table:
    rows = table(["EUR"], [*RUNS, "Of foresight"])
    for name, compared in (report.months | {"Total": report.total}).items():
        rows.add_row(name, *(figure(run.cost_eur) for run in _runs(compared)), _share(compared))
    return rows


def _peaks(report: Report) -> Table:
    rows = table(["Peak kW"], RUNS)
    for name, compared in report.months.items():
        rows.add_row(name, *(figure(run.peak_kw, 1) for run in _runs(compared)))
    return rows


def _parts(total: Comparison) -> Table:
    rows, runs = table([""], RUNS), _runs(total)
    for part in total.kwartier.parts_eur:
        if any(run.parts_eur[part] for run in runs):
            rows.add_row(f"{part.capitalize()} EUR", *(figure(run.parts_eur[part]) for run in runs))
    rows.add_row("Highest quarter kW", *(figure(run.peak_kw, 1) for run in runs))
    rows.add_row("Battery cycles", *(figure(run.cycles, 1) for run in runs))
    rows.add_row("Curtailed kWh", *(figure(run.curtailed_kwh, 0) for run in runs))
    rows.add_row("Breaches", *(str(run.breaches) for run in runs))
    return rows


def _runs(compared: Comparison) -> list[Outcome]:
    return [compared.kwartier, compared.uncontrolled, compared.self_consumption, compared.foresight]


def _share(compared: Comparison) -> str:
    share = compared.share_of_foresight
    return "" if share is None else f"{figure(100 * share, 1)} %"
