"""Replay a summer week and a winter week of a real site through `kwartier serve`.

A site controller posts each minute's state over HTTP, polls the setpoints and obeys them. Every
answer is held against the LP reference, solved here from the controller's own document, and
against a bill that knows no solver. The series has a row per quarter of an hour, with the columns
time, load_kw, pv_kw and day_ahead_eur_mwh. The battery and the charger are simulated.
"""

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeVar

import httpx
from prometheus_client.parser import text_string_to_metric_families

from app.demo.site_controller import SiteController
from app.twins import Battery, Fields
from solvers.dispatch import Site, solve

Found = TypeVar("Found")

WEEK_STARTS = {
    "summer": datetime(2023, 6, 26, tzinfo=UTC),
    "winter": datetime(2023, 1, 16, tzinfo=UTC),
}
WEEK_MINUTES = 7 * 24 * 60
TOLERANCE = 1e-9
TICK_SECONDS = 1
WAIT_SECONDS = 180
# Tight enough that both limits bind in these weeks.
MAX_IMPORT_KW = 80.0
MAX_EXPORT_KW = 80.0
TRANSPORT_COST = 0.0226
# A dynamic contract's margins around the market price, in EUR/kWh.
IMPORT_MARGIN = 0.02
EXPORT_MARGIN = 0.01
MINUTE_HOURS = 1 / 60


class ReplayError(Exception):
    """The replay cannot run, or the service did something wrong."""


class Quarter(NamedTuple):
    load_kw: float
    pv_kw: float
    market_price: float


@dataclass
class RealSite:
    """Measured load and PV with a battery on one EAN, and a charger on another."""

    quarters: dict[datetime, Quarter]
    battery: Battery = field(default_factory=lambda: Battery(160, 100, 100, soc_kwh=0))

    def document(self, now: datetime) -> Fields:
        quarter = self._quarter(now)
        contract = {
            "import_price": quarter.market_price + IMPORT_MARGIN,
            "export_price": quarter.market_price - EXPORT_MARGIN,
        }
        main = [
            {"id": "load", "measured_kw": quarter.load_kw},
            flexible("pv", -quarter.pv_kw, 0.0, -quarter.pv_kw, cost=0.005),
            self._battery_curve(now),
        ]
        charger_kw = 22.0 if now.weekday() < 5 and 7 <= now.hour < 16 else 0.0
        charging = [flexible("charger", 0.0, charger_kw, charger_kw, cost=0.22)]
        return {
            "max_import_kw": MAX_IMPORT_KW,
            "max_export_kw": MAX_EXPORT_KW,
            "transport_cost": TRANSPORT_COST,
            "eans": [
                {"id": "main", **contract, "assets": main},
                {"id": "charging", **contract, "assets": charging},
            ],
        }

    def _battery_curve(self, now: datetime) -> Fields:
        battery = self.battery
        min_kw = -min(battery.max_discharge_kw, battery.soc_kwh / MINUTE_HOURS)
        max_kw = min(battery.max_charge_kw, (battery.capacity_kwh - battery.soc_kwh) / MINUTE_HOURS)
        optimum_kw = min(max(self._battery_wish_kw(now), min_kw), max_kw)
        return flexible("battery", min_kw, max_kw, optimum_kw, cost=0.2)

    def _battery_wish_kw(self, now: datetime) -> float:
        """Charge in the day's four cheapest hours, and discharge in its four dearest."""
        prices = sorted(self._quarter(now.replace(hour=hour)).market_price for hour in range(24))
        price = self._quarter(now).market_price
        return 50.0 if price <= prices[3] else -50.0 if price >= prices[-4] else 0.0

    def _quarter(self, now: datetime) -> Quarter:
        start = now.replace(minute=now.minute // 15 * 15)
        if start not in self.quarters:
            raise ReplayError(f"the series has no row for {start.isoformat()}")
        return self.quarters[start]


def flexible(name: str, min_kw: float, max_kw: float, optimum_kw: float, cost: float) -> Fields:
    bounds = {"min_kw": min_kw, "max_kw": max_kw}
    return {"id": name, **bounds, "optimum_kw": optimum_kw, "deviation_cost": cost}


def as_state(document: Fields) -> Fields:
    """What changes by the minute: the assets' fields and the meters' prices."""
    return {
        "assets": {
            asset["id"]: {name: value for name, value in asset.items() if name != "id"}
            for ean in document["eans"]
            for asset in ean["assets"]
        },
        "eans": {
            ean["id"]: {name: value for name, value in ean.items() if name.endswith("_price")}
            for ean in document["eans"]
        },
    }


def read_quarters(path: Path) -> dict[datetime, Quarter]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = enumerate(csv.DictReader(file, restval=""), start=2)
            return dict(_read_row(row, f"{path}, line {line}") for line, row in rows)
    except (OSError, UnicodeDecodeError) as error:
        raise ReplayError(f"cannot read {path}: {error}") from None


def _read_row(row: dict[str, str], place: str) -> tuple[datetime, Quarter]:
    try:
        price = float(row["day_ahead_eur_mwh"]) / 1000
        quarter = Quarter(float(row["load_kw"]), float(row["pv_kw"]), price)
        return datetime.fromisoformat(row["time"]), quarter
    except KeyError as error:
        raise ReplayError(f"{place}: the column {error} is missing") from None
    except ValueError as error:
        raise ReplayError(f"{place}: {error}") from None


def bill_eur_per_hour(document: Fields, setpoints_kw: dict[str, float]) -> float:
    """What these setpoints cost, by plain arithmetic."""
    cost: float = document["transport_cost"] * max(sum(setpoints_kw.values()), 0)
    for ean in document["eans"]:
        net_kw = sum(setpoints_kw[asset["id"]] for asset in ean["assets"])
        cost += net_kw * ean["import_price" if net_kw > 0 else "export_price"]
        for asset in ean["assets"]:
            distance_kw = abs(setpoints_kw[asset["id"]] - asset.get("optimum_kw", 0))
            cost += distance_kw * asset.get("deviation_cost", 0)
    return cost


def check_answer(document: Fields, answer: Fields) -> float:
    """Refuse a wrong answer. Returns how far its cost is from the reference's, relatively."""
    site = Site.model_validate(document)
    reference = solve(site.compile(), method="reference")
    setpoints_kw = answer["setpoints_kw"]
    if answer["status"] != reference.status:
        raise ReplayError(f"the status is {answer['status']}, not {reference.status}")
    for asset in site.assets:
        if not asset.bounds_kw[0] <= setpoints_kw[asset.id] <= asset.bounds_kw[1]:
            raise ReplayError(f"{asset.id} is outside its bounds at {setpoints_kw[asset.id]} kW")
    if _excess_kw(sum(setpoints_kw.values())) > _excess_kw(reference.grid_kw) + TOLERANCE:
        raise ReplayError(f"the site passes a limit at {sum(setpoints_kw.values())} kW")
    costs = [answer["cost"]["total"], bill_eur_per_hour(document, setpoints_kw)]
    least = reference.cost.total
    difference: float = max(abs(cost - least) for cost in costs) / max(abs(least), 1)
    if not difference <= TOLERANCE:
        raise ReplayError(f"the stated and the billed cost are {costs}, the reference's {least}")
    return difference


def _excess_kw(grid_kw: float) -> float:
    return max(grid_kw - MAX_IMPORT_KW, -grid_kw - MAX_EXPORT_KW, 0)


@dataclass
class Tally:
    """What happened in one week."""

    minutes: Counter[str] = field(default_factory=Counter)
    differences: list[float] = field(default_factory=list)
    solve_seconds: list[float] = field(default_factory=list)
    round_trip_seconds: list[float] = field(default_factory=list)

    def add(self, document: Fields, answer: Fields, round_trip_seconds: float) -> None:
        self.differences.append(check_answer(document, answer))
        self.solve_seconds.append(answer["solve_seconds"])
        self.round_trip_seconds.append(round_trip_seconds)
        self.minutes[answer["status"]] += 1
        self.minutes["at the import limit"] += answer["grid_kw"] > MAX_IMPORT_KW - TOLERANCE
        self.minutes["at the export limit"] += -answer["grid_kw"] > MAX_EXPORT_KW - TOLERANCE
        self.minutes["with a negative export price"] += document["eans"][0]["export_price"] < 0
        self.minutes["with an asset off its optimum"] += answer["cost"]["deviation"] > TOLERANCE

    def report(self) -> None:
        print(f"  {len(self.differences)} answers cost what the LP reference costs")
        print(f"  largest relative difference: {max(self.differences):.1e}")
        for name, count in self.minutes.items():
            print(f"  minutes {name}: {count}")
        print(f"  median solve: {statistics.median(self.solve_seconds) * 1e6:.0f} us")
        print(f"  median post and poll: {statistics.median(self.round_trip_seconds) * 1e3:.1f} ms")


def replay_week(site: RealSite, controller: SiteController, times: list[datetime]) -> None:
    tally, cost_eur, unoptimized_eur = Tally(), 0.0, 0.0
    controller.register(site.document(times[0]))
    for now in times:
        document = site.document(now)
        started = time.perf_counter()
        answer = controller.exchange(as_state(document))
        try:
            tally.add(document, answer, time.perf_counter() - started)
        except ReplayError as error:
            raise ReplayError(f"{now.isoformat()}: {error}") from None
        site.battery.run(answer["setpoints_kw"]["battery"], now, MINUTE_HOURS)
        cost_eur += answer["cost"]["total"] * MINUTE_HOURS
        unoptimized_eur += answer["cost"]["unoptimized"] * MINUTE_HOURS
    print(f"{controller.name}, from {times[0]:%Y-%m-%d}")
    tally.report()
    print(f"  cost {cost_eur:.2f} EUR, unoptimized {unoptimized_eur:.2f} EUR")
    check_tick(controller, document)


def check_tick(controller: SiteController, document: Fields) -> None:
    """With no further post, only the tick can make a newer answer."""
    posted_at = controller.poll()["computed_at"]
    wait_for("a tick", lambda: controller.poll()["computed_at"] != posted_at)
    answer = controller.poll()
    check_answer(document, answer)
    labels = {"site": controller.name, "part": "supplier"}
    shown = metric(controller.client, "kwartier_cost_eur_per_hour", labels)
    if shown != answer["cost"]["supplier"]:
        raise ReplayError(f"/metrics shows a supplier cost of {shown}, the answer {answer['cost']}")
    print("  the tick's setpoints were polled, and /metrics shows their cost", flush=True)


def check_counts(client: httpx.Client, posts: int) -> None:
    solves = metric(client, "kwartier_solve_seconds_count", {})
    ticks = metric(client, "kwartier_tick_seconds_count", {})
    missed = metric(client, "kwartier_ticks_missed_total", {})
    print(f"/metrics: {solves:.0f} solves, {ticks:.0f} ticks, {missed:.0f} missed")
    if solves <= posts or not ticks:
        raise ReplayError(f"/metrics should count {posts} posts and at least one tick")


def metric(client: httpx.Client, name: str, labels: dict[str, str]) -> float:
    for family in text_string_to_metric_families(client.get("/metrics").text):
        for sample in family.samples:
            if sample.name == name and labels.items() <= sample.labels.items():
                return sample.value
    raise ReplayError(f"/metrics has no {name} {labels}")


def wait_for(what: str, look: Callable[[], Found | None]) -> Found:
    deadline = time.monotonic() + WAIT_SECONDS
    while time.monotonic() < deadline:
        if found := look():
            return found
        time.sleep(0.05)
    raise ReplayError(f"waited {WAIT_SECONDS} s in vain for {what}")


@contextmanager
def service(folder: Path) -> Iterator[httpx.Client]:
    """`kwartier serve` in a process of its own, on a free port and an empty database."""
    settings = {
        "KWARTIER_DATABASE_URL": f"sqlite:///{folder / 'replay.db'}",
        "KWARTIER_TICK_SECONDS": str(TICK_SECONDS),
        "KWARTIER_LOG_FORMAT": "json",
        "KWARTIER_LOG_LEVEL": "info",
    }
    command = [sys.executable, "-m", "app", "serve", "--port", "0"]
    log = folder / "service.log"
    with log.open("w") as file:
        process = subprocess.Popen(command, env=os.environ | settings, stderr=file)
    try:
        url = wait_for("the service to start", lambda: _logged_url(process, log))
        with httpx.Client(base_url=url, timeout=WAIT_SECONDS, trust_env=False) as client:
            wait_for("the service to be ready", lambda: client.get("/readyz").is_success)
            yield client
    finally:
        process.terminate()
        process.wait()


def _logged_url(process: subprocess.Popen[bytes], log: Path) -> str | None:
    if process.poll() is not None:
        raise ReplayError(f"the service ended:\n{log.read_text()}")
    for line in log.read_text().splitlines():
        with suppress(ValueError, KeyError):
            return str(json.loads(line)["url"])
    return None


def replay(series: Path, every_minutes: int) -> None:
    quarters = read_quarters(series)
    offsets = [timedelta(minutes=minute) for minute in range(0, WEEK_MINUTES, every_minutes)]
    with TemporaryDirectory() as folder, service(Path(folder)) as client:
        for name, start in WEEK_STARTS.items():
            times = [start + offset for offset in offsets]
            replay_week(RealSite(quarters), SiteController(name, client), times)
        check_counts(client, posts=len(WEEK_STARTS) * len(offsets))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("series", type=Path, help="a CSV file that covers both weeks")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="only each Nth minute")
    arguments = parser.parse_args()
    if arguments.every < 1:
        parser.error("--every should be 1 or more")
    try:
        replay(arguments.series, arguments.every)
    except ReplayError as error:
        sys.exit(f"replay failed: {error}")


if __name__ == "__main__":
    main()
