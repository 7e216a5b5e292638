"""The report of `kwartier backtest`."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from app.backtest import Scenario, sample
from app.backtest.report import UPPER_BOUND, Report as Findings
from app.backtest.strategies import Powers
from app.reports.page import Report, Section, Tile
from app.web.axes import time_axis
from app.web.charts import Chart, Steps, bar_chart, step_chart
from app.web.curve_chart import colours_of
from app.web.rendering import euros, number
from solvers.arrays import Floats
from solvers.quarters import DAY_QUARTERS, QUARTER_HOURS, QUARTER_SECONDS
from solvers.scheduling.parts import Storage

WEEK_QUARTERS = 7 * DAY_QUARTERS
RUNS = {
    "uncontrolled": ("No control", "grey"),
    "self_consumption": ("Self-consumption", "c1"),
    "kwartier": ("Kwartier", "c2"),
    "foresight": ("Perfect foresight", "c0"),
}


def backtest_report(scenario: Scenario, findings: Findings, powers_kw: Powers) -> Report:
    share = findings.share_of_foresight
    tiles = [
        Tile(
            "Saving",
            euros(findings.uncontrolled_eur - findings.cost_eur),
            note="against no control",
        ),
        Tile(
            "Bill with Kwartier",
            euros(findings.cost_eur),
            note=f"{euros(findings.uncontrolled_eur)} without",
        ),
        Tile(
            "Of the possible saving",
            number(share and 100 * share),
            "%",
            "what perfect foresight would save",
        ),
        Tile(
            "Limits passed",
            number(findings.breaches, 0),
            "times",
            f"{findings.total.uncontrolled.breaches} without",
        ),
    ]
    months = [f"{datetime.strptime(month + 'Z', '%Y-%m%z'):%b %y}" for month in findings.months]
    bills = {
        label: ([getattr(each, run).cost_eur for each in findings.months.values()], colour)
        for run, (label, colour) in RUNS.items()
    }
    table = [["", "Bill", "Peak, kW", "Battery cycles", "Curtailed, kWh"]]
    for run, (label, _) in RUNS.items():
        outcome = getattr(findings.total, run)
        figures = outcome.peak_kw, outcome.cycles, outcome.curtailed_kwh
        table.append([label, euros(outcome.cost_eur), *(number(each, 0) for each in figures)])
    sections = [
        Section("The bill by month", [bar_chart("Bill", "EUR", months, bills)], table),
        _peaks(findings, months),
        _week(scenario, {name: scenario.by_quarter(kw) for name, kw in powers_kw.items()}),
    ]
    warnings, notes = _remarks(findings)
    return Report("Backtest", _span(scenario, findings), tiles, sections, warnings, notes)


def sweep_report(scenario: Scenario, setting: str, runs: Mapping[float, Findings]) -> Report:
    savings_eur = {
        f"{value:g}": each.uncontrolled_eur - each.cost_eur for value, each in runs.items()
    }
    best, first = max(savings_eur, key=savings_eur.__getitem__), next(iter(runs.values()))
    tiles = [
        Tile("Largest saving", euros(savings_eur[best]), note="against no control"),
        Tile("At the value", best, note=setting),
        Tile("Values tried", str(len(runs))),
    ]
    table = [[setting, "Bill", "Saving", "Limits passed"]]
    for (value, saving_eur), each in zip(savings_eur.items(), runs.values(), strict=True):
        table.append([value, euros(each.cost_eur), euros(saving_eur), str(each.breaches)])
    chart = bar_chart(
        "Saving", "EUR", list(savings_eur), {"Saving": (list(savings_eur.values()), "c2")}
    )
    sections = [Section(f"The saving by {setting}", [chart], table)]
    return Report("Backtest sweep", _span(scenario, first), tiles, sections, *_remarks(first))


def _peaks(findings: Findings, months: list[str]) -> Section:
    peaks_kw = {
        label: ([getattr(each, run).peak_kw for each in findings.months.values()], colour)
        for run, (label, colour) in RUNS.items()
        if run != "self_consumption"
    }
    table = [["Peak, kW", *peaks_kw]]
    for place, month in enumerate(months):
        table.append([month, *(number(kw[place], 1) for kw, _ in peaks_kw.values())])
    chart = bar_chart("Highest mean import of a quarter", "kW", months, peaks_kw)
    return Section("The peak by month", [chart], table)


def _remarks(findings: Findings) -> tuple[list[str], list[str]]:
    """What would make the saving mislead goes on top, and the rest below."""
    warnings = [each for each in findings.notes if each in (sample.NOTE, UPPER_BOUND)]
    notes = [each for each in findings.notes if each not in warnings]
    return warnings, ["A negative bill is income. Import is positive.", *notes]


def _span(scenario: Scenario, findings: Findings) -> str:
    times = (each.astimezone(scenario.site.zone) for each in (findings.start, findings.end))
    return " to ".join(f"{each.day} {each:%B %Y}" for each in times)


def _week(scenario: Scenario, powers_kw: Powers) -> Section:
    """The middle one: picking the best would flatter."""
    first = max(len(scenario.quarters) - WEEK_QUARTERS, 0) // 2 // DAY_QUARTERS * DAY_QUARTERS
    week, site = slice(first, first + WEEK_QUARTERS), scenario.site
    edges = np.append(scenario.quarters[week], scenario.quarters[week][-1] + QUARTER_SECONDS)
    axis, colours = time_axis(edges[0], edges[-1], site.zone), colours_of(powers_kw)
    series = [Steps(name, edges, kw[week], colours[name], "area") for name, kw in powers_kw.items()]
    series.append(Steps("Grid", edges, np.sum(list(powers_kw.values()), axis=0)[week], "ink thin"))
    fields = "import_price", "shortage_price", "supplier_cost"
    prices = [
        Steps(
            ean.id,
            edges,
            np.sum([scenario.true(ean, each, 0.0) for each in fields], axis=0)[week],
            colour,
        )
        for ean, colour in zip(
            site.eans, colours_of(each.id for each in site.eans).values(), strict=True
        )
    ]
    charts: list[Chart] = [
        step_chart("Power", "kW", axis, series),
        step_chart("Import price", "EUR/kWh", axis, prices),
    ]
    charges = [
        Steps(
            name,
            edges,
            _charge_kwh(each, powers_kw[name])[first:][: len(edges)],
            colours[name],
            "level",
        )
        for name, each in scenario.storages.items()
    ]
    charts += [step_chart("Battery charge", "kWh", axis, charges)] if charges else []
    return Section("The middle week in detail", charts)


def _charge_kwh(battery: Storage, power_kw: Floats) -> Floats:
    gains_kwh = np.append(battery.initial_kwh, battery.stored_kwh(power_kw * QUARTER_HOURS))
    return gains_kwh.cumsum().clip(0, battery.capacity_kwh)
