"""From EAO's document to a portfolio, and from its plan back to EAO's units and signs."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.errors import FieldError, InputError, validate
from app.limits import Limits
from app.portfolios.eao.assets import assets_of
from app.portfolios.eao.encoding import Entry, items, minutes_of, moment, period
from app.portfolios.eao.source import Context, Fields
from app.portfolios.files import horizon_of, on_grid
from app.series import SeriesTable
from solvers.arrays import Floats
from solvers.fields import listed
from solvers.portfolio import Portfolio, PortfolioPlan
from solvers.portfolio.document import Horizon
from solvers.portfolio.grid import Grid, marks_from
from solvers.refusal import nearest_name_hint

PASSED_ON = ("mode", "time_limit_seconds", "gap")


class Translation(NamedTuple):
    document: Fields
    norms: dict[str, float]

    def portfolio(self) -> Portfolio:
        return validate(Portfolio, self.document)

    def in_eao_terms(self, plan: PortfolioPlan) -> PortfolioPlan:
        """Convert a plan to EAO's terms: the volume of each step, positive into the node."""
        hours = np.array(plan.step_minutes) / 60
        dispatch = {
            asset: {node: listed(-hours * flow) for node, flow in nodes.items()}
            for asset, nodes in plan.dispatch.items()
        }
        scales = {name: size * self.norms[name] for name, size in plan.scales.items()}
        return plan.model_copy(update={"dispatch": dispatch, "scales": scales})


def is_eao(document: object) -> bool:
    return isinstance(document, dict) and "__class__" in document


def zone_of(document: Fields, otherwise: str = "UTC") -> ZoneInfo:
    """The time zone of EAO's grid, in which times without a zone are read too."""
    grid = Entry(document.get("timegrid") or {}, "timegrid")
    with grid.reading("start", {}) as start:
        named = start.get("__tz__") if isinstance(start, dict) else None
    name = grid.get("timezone") or named or otherwise
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, TypeError, OSError):
        cause = "should name a time zone, such as Europe/Amsterdam"
        key = "timezone" if grid.get("timezone") else "start.__tz__"
        raise InputError.of([FieldError.about("timegrid", key, name, cause)]) from None


def translate(
    document: Fields, tables: Sequence[SeriesTable], zone: ZoneInfo, limits: Limits | None
) -> Translation:
    """Translate EAO's document. `tables` are the series and then the samples, if not inline."""
    top = Entry(document, "the portfolio")
    horizon, unit_hours = _horizon(top, zone, tables)
    grid = validate(Horizon, horizon).grid()
    courses = _Courses(top, tables, grid)
    if limits:
        limits.check_plan(grid.steps, grid.steps * len(items(top.get("assets"))) * courses.count)
    context = Context(grid, unit_hours, courses.column)
    fields = horizon | {"assets": assets_of(top, context), "split": top.period("split")}
    fields |= {key: top.get(key) for key in PASSED_ON if top.get(key) is not None}
    with top.reading("future_from") as time:
        fields["future_from"] = time and moment(time, zone)
    with top.reading("past") as past:
        fields["past"] = past and _past(past, grid)
    top.finish()
    fields["series"] = {name: rows[0].tolist() for name, rows in context.columns.items()}
    fields["samples"] = [
        {name: rows[number].tolist() for name, rows in context.columns.items() if len(rows) > 1}
        for number in range(1, courses.count)
    ]
    return Translation(fields, context.norms)


def _horizon(top: Entry, zone: ZoneInfo, tables: Sequence[SeriesTable]) -> tuple[Fields, float]:
    if top.get("timegrid") is None:
        if not tables:
            raise InputError("the portfolio has no timegrid: add one, or give --series with times")
        tables[0].require_times()
        return horizon_of(tables[0]) | {"timezone": zone.key}, 1.0
    grid = Entry(top.get("timegrid"), "timegrid")
    horizon: Fields = {"timezone": zone.key}
    for key in ("start", "end"):
        with grid.reading(key) as time:
            horizon[key] = moment(time, zone)
    with grid.reading("freq", "h") as frequency:
        if period(frequency).endswith(("M", "Y")):
            marks = marks_from(horizon["start"].timestamp(), period(frequency), zone)
            edges = list(takewhile(horizon["end"].timestamp().__ge__, marks))
            if len(edges) < 2:
                raise ValueError("is longer than the time from start to end")
            horizon["step_minutes"] = (np.diff(edges) / 60).tolist()
        else:
            horizon["step_minutes"] = minutes_of(frequency)
    with grid.reading("main_time_unit", "h") as unit:
        return horizon, minutes_of(unit) / 60


def _past(past: Fields, grid: Grid) -> Fields:
    dispatch = {
        asset: {
            node: (-np.array(volumes[: grid.steps]) / grid.hours[: len(volumes)]).tolist()
            for node, volumes in nodes.items()
        }
        for asset, nodes in past["dispatch"].items()
    }
    return {"until": moment(past["until"], grid.zone), "dispatch": dispatch}


class _Courses:
    def __init__(self, top: Entry, tables: Sequence[SeriesTable], grid: Grid) -> None:
        self._tables, self._grid = tables, grid
        with top.reading("series", {}) as series:
            self._inline = [self._checked(series)]
        with top.reading("samples", []) as samples:
            self._inline += [self._checked(each) for each in samples]
        if tables and (series or samples):
            raise InputError("the document holds its series already: drop --series and --sample")
        self.count = len(tables or self._inline)

    def column(self, name: str) -> Floats:
        if self._tables:
            series = self._of_table(self._tables[0], name)
            others = (
                self._of_table(each, name) if each.has(name) else series
                for each in self._tables[1:]
            )
            return np.array([series, *others])
        if name not in (first := self._inline[0]):
            hint = nearest_name_hint(name, list(first)) if first else "give --series, or `series`"
            raise ValueError(f"there is no such column; {hint}")
        return np.array([each.get(name, first[name]) for each in self._inline])

    def _of_table(self, table: SeriesTable, name: str) -> Floats:
        return on_grid(table, table.column(name, "plain"), self._grid, interpolates=True)

    def _checked(self, columns: dict[str, Any]) -> dict[str, Floats]:
        arrays = {name: np.array(items(values), float) for name, values in columns.items()}
        for name, values in arrays.items():
            if values.shape != (self._grid.steps,) or not np.isfinite(values).all():
                raise ValueError(
                    f"{name!r} should hold a number for each of {self._grid.steps} steps"
                )
        return arrays
