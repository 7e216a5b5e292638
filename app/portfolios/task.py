"""A portfolio to plan, from a document in either format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from app.errors import InputError, validate
from app.limits import Limits
from app.portfolios.eao import Translation, is_eao, translate
from app.portfolios.eao.encoding import moment
from app.portfolios.eao.translation import zone_of
from app.portfolios.files import with_columns
from app.series import ReadOptions, SeriesTable, read_series
from app.series.reading import NO_OPTIONS
from solvers.portfolio import Portfolio, PortfolioPlan, plan_portfolio
from solvers.portfolio.document import Horizon

# The rest of the time is for pricing the plan and writing it down.
SOLVING_SHARE = 0.7


class Task(NamedTuple):
    portfolio: Portfolio
    translation: Translation | None = None
    notes: Sequence[str] = ()
    """How its files were read."""

    def plan(self) -> PortfolioPlan:
        """Plan the portfolio, and answer in the units and signs of its document."""
        plan = plan_portfolio(self.portfolio)
        return self.translation.in_eao_terms(plan) if self.translation else plan


def task_of(
    document: Any,
    series: Sequence[Path] = (),
    samples: Sequence[Path] = (),
    reading: ReadOptions = NO_OPTIONS,
    limits: Limits | None = None,
) -> Task:
    if samples and not series:
        raise InputError("--sample gives another course of --series, so it needs that too")
    if is_eao(document):
        zone = zone_of(document, _zone_name({"timezone": reading.timezone or "UTC"}))
        tables = _tables(series, samples, replace(reading, fallback_timezone=zone.key))
        translation = translate(document, tables, zone, limits)
        return Task(translation.portfolio(), translation, tables[0].notes if tables else ())
    if not series:
        return Task(validate(Portfolio, document))
    tables = _tables(series, samples, replace(reading, fallback_timezone=_zone_name(document)))
    return Task(validate(Portfolio, with_columns(document, tables)), None, tables[0].notes)


def plan_within(document: Any, limits: Limits, seconds: float) -> PortfolioPlan:
    """Plan a portfolio for the service: within its limits, and before its worker's deadline."""
    task = task_of(document, limits=limits)
    portfolio = task.portfolio
    limits.check_plan(portfolio.count_steps(), portfolio.size)
    hurried = {"time_limit_seconds": min(portfolio.time_limit_seconds, SOLVING_SHARE * seconds)}
    return task._replace(portfolio=portfolio.model_copy(update=hurried)).plan()


def time_in(document: dict[str, Any], option: str, text: str) -> str:
    """Read a time from the command line. Without an offset, it is in the portfolio's zone."""
    if is_eao(document):
        return text
    try:
        return moment(text, ZoneInfo(_zone_name(document))).isoformat()
    except (ValueError, OverflowError):
        raise InputError(f"{option} {text}: should be a time such as 2025-06-01T12:00") from None


def _zone_name(document: dict[str, Any]) -> str:
    named = {"timezone": document["timezone"]} if "timezone" in document else {}
    return validate(Horizon, named | {"step_minutes": 60}).timezone


def _tables(
    series: Sequence[Path], samples: Sequence[Path], reading: ReadOptions
) -> list[SeriesTable]:
    if not series:
        return []
    return [read_series(series, reading), *(read_series([path], reading) for path in samples)]
