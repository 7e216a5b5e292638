"""What one scrape costs for ten thousand sites on SQLite, with and without series per site."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from prometheus_client import generate_latest

from app.clock import utc_now
from app.monitoring.metrics import Metrics
from app.store import Store
from benchmarks import fleet_sites, measure


def figures() -> Iterator[measure.Figure]:
    with tempfile.TemporaryDirectory() as folder, closing(Store(f"sqlite:///{folder}/db")) as store:
        fleet_sites.fill(store, 10_000, utc_now())
        for per_site, target_seconds in ((True, 10), (False, 0.25)):
            scrape = partial(generate_latest, Metrics(store, utc_now, per_site=per_site).registry)
            series = sum(not line.startswith(b"#") for line in scrape().splitlines())
            name = f"a scrape of 10,000 sites, in {series:,} series"
            yield measure.at_most(name, measure.seconds_of(scrape), target_seconds, " s")
