"""From a table of meter data to the quarters that `kwartier upload` sends."""

from datetime import UTC, datetime, timedelta
from math import ceil, isnan
from zoneinfo import ZoneInfo

import numpy as np

from app.errors import InputError, validate
from app.planning.history import HISTORY_DAYS, LENGTH
from app.planning.past import Past, forecast_assets
from app.quarters import QUARTER, quarter_of
from app.series import SeriesTable
from app.site import ManagedSite
from app.site.daylight import YEAR_DAYS
from solvers.arrays import Floats
from solvers.fields import listed
from solvers.quarters import QUARTER_SECONDS
from solvers.refusal import nearest_name_hint

WEEK = timedelta(weeks=1)
# To the watt.
DECIMALS = 3


def past_of(
    table: SeriesTable, site: ManagedSite, choices: list[str], now: datetime, *, may_move: bool
) -> tuple[Past, list[str]]:
    """The last weeks of the columns that `choices` name as ID=COLUMN, and notes for the user."""
    columns = _chosen(choices, site) if choices else _only_choice(table, site)
    end = quarter_of(now)
    weeks = _weeks_to_move(table, end) if may_move else 0
    starts = _source_times(end, weeks, site.zone)
    means_kw = {
        name: _quarter_means(table, _powers_kw(table, column), starts)
        for name, column in columns.items()
    }
    known = np.flatnonzero(~np.isnan(list(means_kw.values())).all(axis=0)).tolist()
    if not known:
        raise InputError(_why_nothing(table, end, weeks))
    assets, kept = forecast_assets(site), slice(known[0], known[-1] + 1)
    fields: dict[str, dict[str, object]] = {"assets_kw": {}, "eans_kw": {}}
    for name, kw in means_kw.items():
        means = [None if isnan(each) else each for each in listed(kw[kept], DECIMALS)]
        fields["assets_kw" if name in assets else "eans_kw"][name] = means
    past = validate(Past, {"start": end - (LENGTH - kept.start) * QUARTER, **fields})
    return past, _notes(table, end, weeks)


def _chosen(choices: list[str], site: ManagedSite) -> dict[str, str]:
    ids, columns = [*forecast_assets(site), *(ean.id for ean in site.eans)], {}
    for choice in choices:
        name, _, column = choice.partition("=")
        if not column:
            raise InputError(f"--column {choice!r} should be ID=COLUMN, such as {ids[0]}={name}")
        if name not in ids:
            hint = nearest_name_hint(name, ids)
            raise InputError(f"--column: {name!r} is no load, PV or EAN of this site; {hint}")
        if name in columns:
            raise InputError(f"--column names {name!r} twice: give each id one column")
        columns[name] = column
    return columns


def _only_choice(table: SeriesTable, site: ManagedSite) -> dict[str, str]:
    ids = [*forecast_assets(site), *(ean.id for ean in site.eans if ean.is_metered)]
    names = [each.name for each in table.columns if each.is_numeric and each.quantity != "price"]
    if not ids:
        raise InputError("the site has no load, PV or meter reading, so nothing of it is forecast")
    if not names:
        raise InputError(table.columns[0].fault or f"{table.source} has no column of powers")
    if len(ids) > 1 or len(names) > 1:
        raise InputError(
            f"say which column is what, with --column ID=COLUMN. The site has "
            f"{', '.join(map(repr, ids))}; {table.source} has {', '.join(map(repr, names))}"
        )
    return {ids[0]: names[0]}


def _powers_kw(table: SeriesTable, column: str) -> Floats:
    # A meter's export register is often named -A, which is no reversed A.
    is_reversed = column.startswith("-") and all(each.name != column for each in table.columns)
    powers_kw = table.converted(table.find(column[1:] if is_reversed else column), "power")
    return -powers_kw if is_reversed else powers_kw


def _weeks_to_move(table: SeriesTable, end: datetime) -> int:
    """To the same season of an earlier year, if the table holds it. Else its end comes to now."""
    first, last = (datetime.fromtimestamp(each, UTC) for each in table.span_seconds)
    if (least := ceil((end - last) / WEEK)) <= 1:
        return 0
    same_season = round(ceil((least - 0.5) * 7 / YEAR_DAYS) * YEAR_DAYS / 7)
    is_held = first <= end - same_season * WEEK - LENGTH * QUARTER
    return same_season if is_held else least - 1


def _source_times(end: datetime, weeks: int, zone: ZoneInfo) -> Floats:
    """For each quarter before `end`, the same local time some weeks earlier."""
    starts = [end + step * QUARTER for step in range(-LENGTH, 0)]
    if weeks:
        # By the wall clock, so that a shift begins at the same hour in summer and in winter.
        starts = [start.astimezone(zone) - weeks * WEEK for start in starts]
    return np.array([start.timestamp() for start in starts])


def _quarter_means(table: SeriesTable, powers_kw: Floats, starts: Floats) -> Floats:
    """NaN for a quarter of which any part is a gap, or lies outside the table."""
    edges = np.append(table.times, table.span_seconds[1])

    def mean_of(values: Floats) -> Floats:
        running = np.append(0.0, np.cumsum(values)) * table.step_seconds / QUARTER_SECONDS
        before, after = np.interp([starts, starts + QUARTER_SECONDS], edges, running)
        return np.asarray(after - before)

    is_known = np.isclose(mean_of(1.0 - np.isnan(powers_kw)), 1.0)
    return np.where(is_known, mean_of(np.nan_to_num(powers_kw)), np.nan)


def _why_nothing(table: SeriesTable, end: datetime, weeks: int) -> str:
    first, last = (datetime.fromtimestamp(each, UTC) for each in table.span_seconds)
    if first >= end:
        return (
            f"{table.source} starts at {first:%Y-%m-%d %H:%M} UTC, which is in the future: "
            "check its dates, --date-order and --timezone"
        )
    if last + weeks * WEEK <= end - LENGTH * QUARTER:
        return (
            f"{table.source} ends on {last:%Y-%m-%d}, and forecasts learn from the last "
            f"{HISTORY_DAYS} days only: add --move-forward to move it to now by whole weeks"
        )
    return f"{table.source} has no whole quarter in the last {HISTORY_DAYS} days; see --gaps"


def _notes(table: SeriesTable, end: datetime, weeks: int) -> list[str]:
    notes = [f"It was moved forward by {weeks} week{'s' * (weeks > 1)}."] if weeks else []
    is_cut = table.span_seconds[0] < (end - LENGTH * QUARTER).timestamp()
    if is_cut and not weeks and _weeks_to_move(table, end):
        notes.append(f"Only the last {HISTORY_DAYS} days count: --move-forward would keep more.")
    if table.step_seconds > QUARTER_SECONDS:
        notes.append(f"Steps of {table.step_minutes:g} minutes hide the peaks of single quarters.")
    return notes
