"""A site document whose values may name columns, and those columns by the step."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from app.devices.kinds import device_of
from app.errors import InputError, validate
from app.markets.balance import Point
from app.series import SeriesTable
from app.site import ManagedSite, Timeline
from app.site.document import EAN_TIMELINES, SITE_TIMELINES
from app.site.recurring import Recurring
from app.site.timeline import values_over
from solvers.arrays import Floats
from solvers.fields import Document, Number
from solvers.quarters import QUARTER_SECONDS

Fields = dict[str, Any]
READINGS = ("measured_kw", "available_kw")


class Column(Document):
    """A column of the series, times `times`, plus `plus`; by the hour, each hour's mean."""

    column: str = Field(min_length=1)
    times: Number = 1.0
    plus: Number = 0.0
    billed_by: Literal["quarter", "hour"] = "quarter"


class Place(NamedTuple):
    collection: str | None
    """`eans` or `assets`; None for the site."""
    id: str | None
    field: str


@dataclass
class Scenario:
    document: Fields
    """With a number in place of each column."""
    times: Floats
    """The start of each step, in seconds since 1970. They make whole quarters."""
    step_minutes: int
    readings: dict[Place, Floats]
    """By the step."""
    terms: dict[Place, Floats]
    """Prices and limits, by the quarter."""
    plan_minutes: int = 60
    notes: list[str] = field(default_factory=list)
    feed: list[Point] = field(default_factory=list)
    """TenneT's minute feed, to steer on in place of the settled imbalance prices."""

    def __post_init__(self) -> None:
        self.site = validate(ManagedSite, self.document)
        self.devices = {asset.id: device_of(asset) for asset in self.site.assets}
        self.storages = {name: it.storage for name, it in self.devices.items() if it.storage}
        self.per_quarter = 15 // self.step_minutes
        self.quarters = self.times[:: self.per_quarter]
        self.start = datetime.fromtimestamp(self.times[0], UTC)

    def true(self, holder: Any, name: str, omitted: float) -> Floats:
        """What a price or limit of the site or of an EAN was, by the quarter."""
        place = Place(None, None, name) if holder is self.site else Place("eans", holder.id, name)
        if place in self.terms:
            return self.terms[place]
        value = getattr(holder, name)
        return values_over(omitted if value is None else value, self.quarters, self.site.zone)[0]

    def by_quarter(self, values: Floats) -> Floats:
        return _means(values, self.per_quarter)

    def site_with_hindsight(self) -> ManagedSite:
        def known(holder: Any, collection: str | None, name: str | None) -> Fields:
            # Not validated: a year is longer than a posted series may be.
            return {
                place.field: Timeline.model_construct(start=self.start, values=values.tolist())
                for place, values in self.terms.items()
                if place[:2] == (collection, name)
            }

        eans = [ean.model_copy(update=known(ean, "eans", ean.id)) for ean in self.site.eans]
        exact = {"eans": eans, "quarter_margin_kwh": 0.0}
        return self.site.model_copy(update=known(self.site, None, None) | exact)


def make_scenario(document: object, table: SeriesTable, step_minutes: int) -> Scenario:
    if not isinstance(document, dict):
        raise InputError("the site document should be an object")
    document, clock = copy.deepcopy(document), _Clock(table, step_minutes)
    # Steps of a quarter would make every reading stale by the next.
    document["max_age_seconds"] = None
    readings, terms = {}, {}
    for holder, place in _places(document):
        if (values := _column(holder[place.field], place, table)) is None:
            continue
        values = clock.by_step(values)
        if place.field in READINGS:
            readings[place] = values
        else:
            terms[place] = _means(values, 15 // step_minutes)
        holder[place.field] = float(values[0])
    scenario = Scenario(document, clock.times, step_minutes, readings, terms)
    _check(scenario)
    return scenario


def _places(document: Fields) -> Iterator[tuple[Fields, Place]]:
    """Where a column may stand. What is malformed is left for validation to name."""
    holders: list[tuple[Fields, str | None, tuple[str, ...]]] = [(document, None, SITE_TIMELINES)]
    for ean in _members(document, "eans"):
        holders.append((ean, "eans", EAN_TIMELINES))
        holders += [(asset, "assets", READINGS) for asset in _members(ean, "assets")]
    for holder, collection, names in holders:
        holder_id = str(holder.get("id")) if collection else None
        yield from (
            (holder, Place(collection, holder_id, name)) for name in names if name in holder
        )


def _members(holder: Fields, collection: str) -> list[Fields]:
    members = holder.get(collection)
    return [each for each in members if isinstance(each, dict)] if isinstance(members, list) else []


def _column(value: object, place: Place, table: SeriesTable) -> Floats | None:
    value = {"column": value} if isinstance(value, str) else value
    if not (isinstance(value, dict) and "column" in value):
        return None
    is_price = place.field.endswith(("_price", "_cost"))
    try:
        column = validate(Column, value)
        values = table.column(column.column, "price" if is_price else "power")
    except InputError as error:
        raise InputError(f"{_named(place)}: {error.detail}") from None
    if column.billed_by == "hour":
        hour = np.unique(table.times // 3600, return_inverse=True)[1]
        values = (np.bincount(hour, values) / np.bincount(hour))[hour]
    hours = 0.25 if place.field == "scheduled_kwh" else 1.0
    return column.times * hours * values + column.plus


def _named(place: Place) -> str:
    noun = {"eans": "EAN", "assets": "asset"}.get(place.collection or "")
    return f"{noun} {place.id!r}: {place.field}" if noun else place.field


def _check(scenario: Scenario) -> None:
    site, devices = scenario.site, scenario.devices
    if site.portfolio:
        raise InputError("a backtest bills power alone: value a portfolio with `plan portfolio`")
    if any(device.pool for device in devices.values()):
        raise InputError("a backtest cannot simulate a pool's tanks: value it with `plan tanks`")
    for asset in site.assets:
        if any(isinstance(value, Recurring) for value in vars(asset).values()):
            raise InputError(f"asset {asset.id!r}: a backtest cannot repeat a goal: give one time")
    for ean in site.eans:
        if ean.market:
            raise InputError(
                f"EAN {ean.id!r}: a backtest takes its prices from columns: leave out market"
            )
    for place, values in (scenario.readings | scenario.terms).items():
        if place.collection == "assets" and place.field != devices[str(place.id)].profile_field:
            raise InputError(
                f"{_named(place)}: a column may give a load's measured_kw or PV's available_kw"
            )
        if place.field.endswith("_kw") and place.field != "measured_kw" and values.min() < 0:
            times = scenario.times if place in scenario.readings else scenario.quarters
            when = datetime.fromtimestamp(times[values.argmin()], UTC).isoformat()
            raise InputError(
                f"{_named(place)} has no sign, but is {values.min():g} at {when}: "
                "if production is negative in the file, write {column: ..., times: -1}"
            )


class _Clock:
    """The whole quarters that the series covers."""

    def __init__(self, table: SeriesTable, step_minutes: int) -> None:
        self.edges = np.append(table.times, table.times[-1] + 60 * table.step_minutes)
        first = np.ceil(self.edges[0] / QUARTER_SECONDS) * QUARTER_SECONDS
        end = self.edges[-1] // QUARTER_SECONDS * QUARTER_SECONDS
        if end <= first:
            raise InputError("the series covers no whole quarter of an hour")
        self.seconds = 60.0 * step_minutes
        self.times = np.arange(first, end, self.seconds)

    def by_step(self, values: Floats) -> Floats:
        """The mean over each step. A row that covers a step is taken as it is."""
        rows = np.searchsorted(self.edges, self.times, "right") - 1
        if (self.edges[rows + 1] >= self.times + self.seconds).all():
            return values[rows]
        running = np.append(0.0, np.cumsum(values * np.diff(self.edges)))
        ends = np.append(self.times, self.times[-1] + self.seconds)
        means: Floats = np.diff(np.interp(ends, self.edges, running)) / self.seconds
        return means


def _means(values: Floats, count: int) -> Floats:
    groups = values.reshape(-1, count)
    # The mean of equal values can be a rounding error away from them.
    return np.where(np.ptp(groups, axis=1) == 0, groups[:, 0], groups.mean(axis=1))
