"""The gauges of the fleet and of each site, read from the database at each scrape.

So they are right after a restart, and those of a deleted site are gone, with nothing to keep in
step. Every replica reports the same ones: a query takes their maximum, never their sum.
"""

import json
import logging
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy.exc import SQLAlchemyError

from app.clock import Clock
from app.markets.book import PriceBook
from app.site import ManagedSite
from app.site.resolve import resolve_timelines
from app.store import SiteRow, Store, Sums
from app.store.savings import read_running
from app.store.totals import read_totals
from solvers.dispatch import Site
from solvers.dispatch.answer import Status

log = logging.getLogger(__name__)

STATUSES = get_args(Status)
# Each name follows "kwartier_".
FLEET_GAUGES = {
    "sites": ("Sites by the status of their latest answer.", ["status"]),
    "stale_sites": ("Sites with an asset whose data is too old.", []),
    "unvouched_sites": ("Sites with a limit that missing data may be passing unseen.", []),
    "oldest_answer_age_seconds": ("The longest that any site has gone without a new answer.", []),
    "oldest_plan_age_seconds": ("The age of the oldest plan in use.", []),
}
SITE_GAUGES = {
    "cost_eur_per_hour": ("Cost of the latest setpoints.", ["site", "part"]),
    "saving_eur_per_hour": ("The unoptimized cost less the total cost.", ["site"]),
    "bill_eur": (
        "Cost of the closed quarters, with control and without.",
        ["site", "period", "run"],
    ),
    "saving_eur": ("The cost without control less the cost, by part.", ["site", "period", "part"]),
    "grid_kw": ("Net power at the latest setpoints; import is positive.", ["site"]),
    "limit_kw": ("The lower of the physical and the contract limit.", ["site", "direction"]),
    "price_eur_per_kwh": ("An EAN's price at the latest answer.", ["site", "ean", "kind"]),
    "site_status": ("1 for the latest answer's status, 0 for the others.", ["site", "status"]),
    "stale_assets": ("Assets whose data is too old.", ["site"]),
    "unvouched_limits": ("Limits that missing data may be passing unseen.", ["site"]),
    "assets_not_following": ("Assets whose readings are far from their setpoints.", ["site"]),
    "plan_age_seconds": ("Time since the plan in use was made.", ["site"]),
}
LIMITS = {
    "import": ("max_import_kw", "contract_import_kw"),
    "export": ("max_export_kw", "contract_export_kw"),
}

Sample = tuple[str, list[str], float]


class StoredGauges(Collector):
    def __init__(self, store: Store, clock: Clock, *, per_site: bool) -> None:
        self._store = store
        self._clock = clock
        self._per_site = per_site
        # Not the controller's book: a scrape must not decide which prices are fetched.
        self._book = PriceBook(store.prices, wanted_for=timedelta(0))

    def collect(self) -> Iterator[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"kwartier_{name}", about, labels=labels)
            for name, (about, labels) in (FLEET_GAUGES | SITE_GAUGES).items()
        }
        try:
            for name, labels, value in self._samples():
                families[name].add_metric(labels, value)
        except SQLAlchemyError:
            # The other metrics matter most when the database is away.
            log.exception("site metrics are left out")
            return
        yield from (family for family in families.values() if family.samples)

    def _samples(self) -> Iterator[Sample]:
        totals, now = read_totals(self._store.engine), self._clock()
        for status in STATUSES:
            yield "sites", [status], totals.sites_by_status.get(status, 0)
        yield "stale_sites", [], totals.stale_sites
        yield "unvouched_sites", [], totals.unvouched_sites
        age = now - (totals.oldest_answer_at or now)
        yield "oldest_answer_age_seconds", [], max(age.total_seconds(), 0)
        plan_age = now - (totals.oldest_plan_at or now)
        yield "oldest_plan_age_seconds", [], max(plan_age.total_seconds(), 0)
        if self._per_site:
            yield from _savings(read_running(self._store.engine, now))
            for rows in self._store.batches():
                for row in rows:
                    yield from self._of_site(row, now)

    def _of_site(self, row: SiteRow, now: datetime) -> Iterator[Sample]:
        try:
            yield from _of_answer(row, now)
            site = self._terms(row)
            yield from _limits(row.id, site)
            yield from _prices(row.id, site)
        except (ValueError, LookupError, TypeError):
            log.warning("site is unreadable", extra={"facts": {"site": row.id}})

    def _terms(self, row: SiteRow) -> Site:
        """The site with a number for each timeline and market, as at its latest answer."""
        site = ManagedSite.model_validate(json.loads(row.record.document))
        time = row.record.computed_at
        return resolve_timelines(self._book.priced(site, time).site, time.timestamp()).site


def _of_answer(row: SiteRow, now: datetime) -> Iterator[Sample]:
    for status in STATUSES:
        yield "site_status", [row.id, status], float(status == row.record.status)
    answer = json.loads(row.record.answer)
    yield "grid_kw", [row.id], answer["grid_kw"]
    yield "stale_assets", [row.id], len(answer["stale"])
    # An answer that an earlier release stored lacks the field.
    yield "unvouched_limits", [row.id], len(answer.get("unvouched", []))
    yield "assets_not_following", [row.id], len(answer["not_following_kw"])
    if row.plan and row.record.plan_key:
        yield "plan_age_seconds", [row.id], (now - row.plan.planned_at).total_seconds()
    if cost := answer["cost"]:
        yield "saving_eur_per_hour", [row.id], cost["unoptimized"] - cost["total"]
        yield from (("cost_eur_per_hour", [row.id, part], value) for part, value in cost.items())


def _savings(running: dict[str, dict[str, Sums]]) -> Iterator[Sample]:
    """A part on which nothing is saved or lost is left out, to keep the series few."""
    for period, sites in running.items():
        for site_id, sums in sites.items():
            yield "bill_eur", [site_id, period, "controlled"], sums.cost_eur
            yield "bill_eur", [site_id, period, "uncontrolled"], sums.uncontrolled_eur
            yield "saving_eur", [site_id, period, "total"], sums.saving_eur
            for part, eur in sums.saving_parts_eur.items():
                if eur:
                    yield "saving_eur", [site_id, period, part], eur


def _limits(site_id: str, site: Site) -> Iterator[Sample]:
    for direction, names in LIMITS.items():
        if limits_kw := [kw for name in names if (kw := getattr(site, name)) is not None]:
            yield "limit_kw", [site_id, direction], min(limits_kw)


def _prices(site_id: str, site: Site) -> Iterator[Sample]:
    for ean in site.eans:
        prices: dict[str, Any] = dict(zip(("export", "import"), ean.prices, strict=True))
        prices |= {"shortage": ean.shortage_price, "surplus": ean.surplus_price}
        for kind, price in prices.items():
            if price is not None:
                yield "price_eur_per_kwh", [site_id, ean.id, kind], price
