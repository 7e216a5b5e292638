"""What a site has saved against the same site without control, by the day and by the month."""

from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from app.ledger.metering import ClosedQuarter
from app.quarters import next_month
from app.state.stored import StoredSite
from app.store import DayShare, Store, Sums
from app.store.savings import read_days, read_months


class _Period(BaseModel, use_attribute_docstrings=True):
    quarters: int = Field(examples=[96])
    """How many closed quarters of 15 minutes are counted."""
    cost_eur: float = Field(examples=[480.0])
    """What the site cost, in EUR. Negative is income."""
    uncontrolled_eur: float = Field(examples=[500.0])
    """What it would have cost without control, in EUR."""
    saving_eur: float = Field(examples=[20.0])
    """`uncontrolled_eur` less `cost_eur`, in EUR."""
    parts_eur: dict[str, float] = Field(examples=[{"supplier": 478.0, "wear": 2.0}])
    """`cost_eur` in EUR by part: supplier, transport, peak, tax, wear, subsidy and fuel."""
    uncontrolled_parts_eur: dict[str, float] = Field(examples=[{"supplier": 500.0, "wear": 0.0}])
    """`uncontrolled_eur` in EUR, by the same parts."""


class MonthSaving(_Period):
    """One month's cost, with control and without."""

    month: str = Field(examples=["2025-06"])
    """In the site's time zone."""


class DaySaving(_Period):
    """One day's cost, with control and without."""

    day: str = Field(examples=["2025-06-01"])
    """In the site's time zone."""


class Savings(BaseModel, use_attribute_docstrings=True):
    """A site's cost against that of the same site without control."""

    months: list[MonthSaving]
    """Oldest first. Empty for a site that has no ledger."""
    days: list[DaySaving]
    """Oldest first."""
    against_optimum_today_eur: float | None = Field(examples=[None])
    """For a site of raw curves alone: `unoptimized` less `total` since midnight, in EUR."""


def savings_of(store: Store, site_id: str, stored: StoredSite, now: datetime) -> Savings:
    months, days = read_months(store.engine, site_id), read_days(store.engine, site_id)
    return Savings(
        months=[MonthSaving(month=month, **_figures(sums)) for month, sums in months.items()],
        days=[DaySaving(day=day, **_figures(sums)) for day, sums in days.items()],
        against_optimum_today_eur=against_optimum_eur(stored, now),
    )


def against_optimum_eur(stored: StoredSite, now: datetime) -> float | None:
    """Today's saving as the thesis counts it. None unless the site is of raw curves alone."""
    return stored.state.saving.today_eur(now) if stored.site.is_raw_curves else None


def day_share(quarter: ClosedQuarter, zone: ZoneInfo) -> DayShare | None:
    """What a quarter adds to its local day. Nothing if it has no cost without control."""
    if quarter.uncontrolled_eur is None:
        return None
    midnight = quarter.start.astimezone(zone).replace(hour=0, minute=0, fold=0)
    month_ends_at = datetime.fromtimestamp(next_month(quarter.start.timestamp(), zone), zone)
    sums = Sums(1, quarter.cost_eur.parts_eur | quarter.assets_eur, quarter.uncontrolled_eur)
    return DayShare(f"{midnight:%Y-%m-%d}", midnight + timedelta(days=1), month_ends_at, sums)


def _figures(sums: Sums) -> dict[str, Any]:
    totals = ("cost_eur", "uncontrolled_eur", "saving_eur")
    return sums._asdict() | {name: getattr(sums, name) for name in totals}
