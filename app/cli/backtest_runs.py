"""The files, the progress bar and the worker processes of `kwartier backtest`."""

import gc
import json
import os
import re
import sys
import tempfile
from contextlib import closing, nullcontext
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TextIO
from urllib.parse import quote

import numpy as np
from rich.console import Console
from rich.progress import Progress

from app import planning
from app.backtest import Scenario, backtest, make_scenario, sample
from app.backtest.report import Report
from app.backtest.strategies import Powers
from app.backtest.sweep import sweep, variants
from app.cli.backtest_report import print_report, print_sweep
from app.cli.terminal import explaining_a_slow_start
from app.csv_files import write_csv
from app.documents import read_document
from app.errors import InputError
from app.markets.balance import Point, parse_balance_delta
from app.reports.backtest import backtest_report, sweep_report
from app.reports.page import write_report
from app.series import ReadOptions, read_series
from app.service import kernels
from app.settings import Settings
from app.workers import WorkerLostError, Workers
from solvers import dispatch


def load(
    path: Path, series: list[Path], reading: ReadOptions, step_minutes: int, feed: Path | None
) -> Scenario:
    document = read_document(path)
    if series:
        zone = document.get("timezone")
        table = read_series(series, replace(reading, fallback_timezone=zone and str(zone)))
        print(*table.notes, sep="\n", file=sys.stderr)
    else:
        with tempfile.TemporaryDirectory() as folder:
            sample.write_sample(written := Path(folder, "sample.csv"))
            table = read_series([written])
    scenario = make_scenario(document, table, step_minutes)
    scenario.notes += [] if series else [sample.NOTE]
    scenario.feed = _read_feed(feed, scenario) if feed else []
    return scenario


def run_once(scenario: Scenario, out: Path | None, page: Path | None, as_json: bool) -> None:
    # Opened first, so that a wrong path does not cost the run.
    with _opened(out) if out else nullcontext() as file:
        _warm_up()
        with _progress() as bar:
            task = bar.add_task("Backtest", total=len(scenario.times))
            report, powers_kw = backtest(scenario, lambda steps: bar.advance(task, steps))
        if file:
            _write_steps(file, scenario, powers_kw)
    if as_json:
        print(report.model_dump_json(indent=2))
    else:
        print_report(report)
    if page:
        write_report(backtest_report(scenario, report, powers_kw), page)


def run_sweep(scenario: Scenario, text: str, page: Path | None, as_json: bool) -> None:
    scenarios = variants(scenario, text)
    reports = dict(zip(scenarios, _swept(list(scenarios.values())), strict=True))
    setting = text.rpartition("=")[0]
    if as_json:
        runs = [{"value": value} | each.model_dump(mode="json") for value, each in reports.items()]
        print(json.dumps({"setting": setting, "runs": runs}, indent=2))
    else:
        print_sweep(setting, reports)
    if page:
        write_report(sweep_report(scenario, setting, reports), page)


def _swept(scenarios: list[Scenario]) -> list[Report]:
    count, scheduler = len(scenarios), Settings().dask_scheduler
    if not scheduler:
        _warm_up()
        count = min(count, os.cpu_count() or 1)
    try:
        with (
            closing(Workers(count, scheduler=scheduler, warm_up=kernels.warm_up)) as workers,
            _progress() as bar,
        ):
            return list(bar.track(sweep(scenarios, workers), len(scenarios), description="Sweep"))
    except WorkerLostError as error:
        raise InputError(f"--sweep: {error}") from None


def _read_feed(path: Path, scenario: Scenario) -> list[Point]:
    if scenario.step_minutes != 1:
        raise InputError("--imbalance-feed changes by the minute: add --tick-minutes 1")
    if not any(place.field == "shortage_price" for place in scenario.terms):
        raise InputError("--imbalance-feed needs an EAN whose shortage_price names a column")
    try:
        points = parse_balance_delta(path.read_bytes())
    except Exception as error:
        raise InputError(f"cannot read {path} as a balance delta: {error}") from None
    if not any(
        scenario.times[0] <= each.start.timestamp() <= scenario.times[-1] for each in points
    ):
        raise InputError(f"{path} has no point within the time of the series")
    return points


def _warm_up() -> None:
    with explaining_a_slow_start():
        dispatch.warm_up()
        planning.warm_up()
    # The compiler leaves a million objects, which every full collection would walk.
    gc.freeze()


def _progress() -> Progress:
    return Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


def _opened(path: Path) -> TextIO:
    try:
        return path.open("w", newline="", encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _write_steps(file: TextIO, scenario: Scenario, powers_kw: Powers) -> None:
    tick = timedelta(minutes=scenario.step_minutes)
    grid_kw = sum(powers_kw.values(), np.zeros(len(scenario.times)))
    steps = (np.array([grid_kw, *powers_kw.values()]).round(6) + 0.0).T.tolist()
    rows = (
        [f"{scenario.start + step * tick:%Y-%m-%dT%H:%M:%SZ}", *row]
        for step, row in enumerate(steps)
    )
    write_csv(file, ["time", "grid_kw", *map(_column_name, powers_kw)], rows)


def _column_name(asset_id: str) -> str:
    """One cell, and never another column's name, also where a spreadsheet splits at `;`."""
    escaped = re.sub(r"[%;\t\r\n]", lambda match: quote(match[0]), asset_id)
    return f"asset_{escaped}_kw"
