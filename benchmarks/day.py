"""A day of ticks for 200 sites with planned batteries, at a hundred times real time."""

import gc
import re
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

from prometheus_client import CollectorRegistry, Counter

from app import planning
from app.clock import utc_now
from app.server import tune_interpreter
from app.service.schedule import ticking
from app.settings import Settings
from app.site import ManagedSite
from benchmarks import fleet_sites, measure
from solvers import dispatch

SITES = 200
MINUTES = 1440
SECONDS_PER_MINUTE = 0.6


def figures() -> Iterator[measure.Figure]:
    dispatch.warm_up()
    planning.warm_up()
    tune_interpreter()
    gc.freeze()
    now, megabytes, done = utc_now().replace(second=0, microsecond=0), [], threading.Event()
    registry, seconds = CollectorRegistry(), []

    def tick(_: datetime) -> None:
        nonlocal now
        now += timedelta(minutes=1)
        started = time.perf_counter()
        controller.ticker.tick()
        seconds.append(time.perf_counter() - started)
        megabytes.append(_resident_megabytes())
        if len(megabytes) == MINUTES:
            done.set()

    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(database_url=f"sqlite:///{folder}/day.db")
        with closing(fleet_sites.controller_of(settings, lambda: now)) as controller:
            for seed in range(SITES):
                site = ManagedSite.model_validate(fleet_sites.battery_site(seed, now))
                controller.writes.put(fleet_sites.site_id(seed), site)
            controller.replanner.wait_for_plans()
            with ticking(tick, SECONDS_PER_MINUTE, Counter("missed", "", registry=registry)):
                assert done.wait(3 * MINUTES * SECONDS_PER_MINUTE)
            oldest = min(row.plan.planned_at for row in controller.store.sites("", SITES))
    yield measure.at_most("missed ticks", registry.get_sample_value("missed_total"), 0, "")
    spread = f"median {median(seconds):.2f} s, longest {max(seconds):.2f} s"
    yield measure.Figure("their time", "", "", spread, "", True)
    yield measure.at_most(
        "age of the oldest plan at the end", (now - oldest).total_seconds() / 60, 30, " minutes"
    )
    yield measure.at_most(
        "growth of memory after the second hour", megabytes[-1] - megabytes[120], 20, " MB"
    )


def _resident_megabytes() -> float:
    return int(re.findall(r"VmRSS:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
