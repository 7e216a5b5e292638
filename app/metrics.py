"""What Prometheus sees.

A site's series are read from the database at each scrape. So they are right after a restart, and
those of a deleted site are gone, with nothing to keep in step.
"""

import json
import logging
from collections.abc import Iterator
from datetime import datetime
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy.exc import SQLAlchemyError

from app.clock import Clock
from app.equipment import ManagedSite
from app.equipment.terms import terms_at
from app.store import SiteRow, Store
from solvers.dispatch.answer import Status

__all__ = ["Metrics"]

log = logging.getLogger(__name__)

STATUSES = get_args(Status)
SOLVE_BUCKETS = (1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 0.01, 0.05, 0.25, 1, 5)
TICK_BUCKETS = (0.001, 0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 60)
REQUEST_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 5)
# Each name follows "kwartier_", and its labels follow "site".
SITE_GAUGES = {
    "cost_eur_per_hour": ("Cost of the latest setpoints.", ["part"]),
    "saving_eur_per_hour": ("The unoptimized cost less the total cost.", []),
    "grid_kw": ("Net power at the latest setpoints; import is positive.", []),
    "limit_kw": ("The lower of the physical and the contract limit; positive.", ["direction"]),
    "site_status": ("1 for the latest answer's status, 0 for the others.", ["status"]),
    "stale_assets": ("Assets whose data is too old.", []),
    "assets_not_following": ("Assets whose readings are far from their setpoints.", []),
    "plan_age_seconds": ("Time since the plan in use was made.", []),
}
LIMITS = {
    "import": ("max_import_kw", "contract_import_kw"),
    "export": ("max_export_kw", "contract_export_kw"),
}

Sample = tuple[str, list[str], float]


class Metrics:
    """One service's metrics, in a registry of its own."""

    def __init__(self, store: Store, clock: Clock) -> None:
        self.registry = CollectorRegistry()
        ours: dict[str, Any] = {"namespace": "kwartier", "registry": self.registry}
        self.solve_seconds = Histogram(
            "solve_seconds", "Time in the solver, per answer.", buckets=SOLVE_BUCKETS, **ours
        )
        self.tick_seconds = Histogram(
            "tick_seconds", "Time to decide and store all sites.", buckets=TICK_BUCKETS, **ours
        )
        self.ticks_missed = Counter("ticks_missed", "Ticks that were due and did not run.", **ours)
        self.fallbacks = Counter("fallbacks", "Times that a site could not be solved.", **ours)
        self.plan_seconds = Histogram(
            "plan_seconds", "Time to make one site's plan.", buckets=TICK_BUCKETS, **ours
        )
        self.plan_failures = Counter("plan_failures", "Plans that could not be made.", **ours)
        self.plans_waiting = Gauge("plans_waiting", "Sites that wait for a new plan.", **ours)
        self.price_requests = Counter(
            "price_requests", "Requests to price services.", ["source", "outcome"], **ours
        )
        self.prices_old = Gauge(
            "prices_old",
            "1 while a feed that sites ask for has no price for now.",
            ["feed"],
            **ours,
        )
        self.requests = Counter(
            "http_requests", "HTTP requests answered.", ["method", "route", "status"], **ours
        )
        self.request_seconds = Histogram(
            "http_request_seconds", "Time to answer a request.", buckets=REQUEST_BUCKETS, **ours
        )
        ProcessCollector(registry=self.registry)
        self.registry.register(_SiteCollector(store, clock))


class _SiteCollector(Collector):
    def __init__(self, store: Store, clock: Clock) -> None:
        self._store = store
        self._clock = clock

    def collect(self) -> Iterator[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"kwartier_{name}", about, labels=["site", *labels])
            for name, (about, labels) in SITE_GAUGES.items()
        }
        for row in self._rows():
            try:
                for name, labels, value in _samples(row, self._clock()):
                    families[name].add_metric([row.id, *labels], value)
            except (ValueError, LookupError, TypeError):
                log.warning("site is unreadable", extra={"facts": {"site": row.id}})
        yield from families.values()

    def _rows(self) -> Iterator[SiteRow]:
        try:
            for rows in self._store.batches():
                yield from rows
        except SQLAlchemyError:
            # The other metrics matter most when the database is away.
            log.exception("site metrics are left out")


def _samples(row: SiteRow, now: datetime) -> Iterator[Sample]:
    for status in STATUSES:
        yield "site_status", [status], float(status == row.record.status)
    answer = json.loads(row.record.answer)
    yield "grid_kw", [], answer["grid_kw"]
    yield "stale_assets", [], len(answer["stale"])
    yield "assets_not_following", [], len(answer["not_following_kw"])
    if row.plan and row.record.plan_key:
        yield "plan_age_seconds", [], (now - row.plan.planned_at).total_seconds()
    if cost := answer["cost"]:
        yield "saving_eur_per_hour", [], cost["unoptimized"] - cost["total"]
        yield from (("cost_eur_per_hour", [part], value) for part, value in cost.items())
    yield from _limits(json.loads(row.record.document), row.record.computed_at)


def _limits(document: dict[str, Any], time: datetime) -> Iterator[Sample]:
    if any(isinstance(document.get(name), dict) for names in LIMITS.values() for name in names):
        document = vars(terms_at(ManagedSite.model_validate(document), time.timestamp()).site)
    for direction, names in LIMITS.items():
        if limits_kw := [document[name] for name in names if document.get(name) is not None]:
            yield "limit_kw", [direction], min(limits_kw)
