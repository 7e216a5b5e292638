"""The demo's three sites. Their weather, loads and prices are made up, and the same in every run.

Everything moves faster than in life, so that a few simulated minutes show each kind of decision:
curtailing at a negative price, sharing a fuse, and backing off at a price peak.
"""

import math
from dataclasses import dataclass, field
from datetime import datetime

from app.simulation.controller import Fields, SimulatedSite
from app.simulation.devices import Battery, charger, curtailable_pv, dynamic_contract, flexible

TRANSPORT_COST = 0.02


def demo_sites() -> list[SimulatedSite]:
    return [Factory(), Depot(), ColdStore()]


@dataclass
class Factory:
    """More sun than it may export, and a battery."""

    name: str = "factory"
    battery: Battery = field(default_factory=lambda: Battery(200, 100, stored_kwh=100))

    def document(self, now: datetime) -> Fields:
        assets = [
            {"id": "machines", "measured_kw": 180 + 40 * _wave(now, 7)},
            curtailable_pv(450 * _sunshine(now), cost=0.01),
            self.battery.asset(wanted_kw=0.0, cost={"down": 0.12, "up": 0.005}),
        ]
        return _site(now, {"assets": assets}, max_import_kw=300, max_export_kw=200)

    def follow(self, setpoints_kw: dict[str, float]) -> None:
        self.battery.follow(setpoints_kw["battery"])


@dataclass
class Depot:
    """Two chargers on one fuse. The van is in a hurry, and the bus is not."""

    name: str = "depot"

    def document(self, now: datetime) -> Fields:
        van_kw = 22.0 if _wave(now, 11) > -0.5 else 0.0
        assets = [
            {"id": "office", "measured_kw": 15 + 5 * _wave(now, 5)},
            charger("van", van_kw, cost=0.6),
            charger("bus", 50.0, cost=0.1),
        ]
        circuits = [{"id": "yard", "max_import_kw": 60, "assets": ["van", "bus"]}]
        return _site(now, {"assets": assets, "circuits": circuits}, max_import_kw=100)

    def follow(self, setpoints_kw: dict[str, float]) -> None:
        """The vehicles come and go by the clock."""


@dataclass
class ColdStore:
    """A chiller that gives up its first kilowatts more gladly than its last."""

    name: str = "cold-store"

    def document(self, now: datetime) -> Fields:
        wanted_kw = 90 + 10 * _wave(now, 13)
        cost = {"down": [{"kw": 30, "cost": 0.08}, {"kw": 50, "cost": 0.2}], "up": 0.02}
        assets = [flexible("chiller", 20.0, 140.0, wanted_kw, cost)]
        return _site(now, {"assets": assets}, max_import_kw=130)

    def follow(self, setpoints_kw: dict[str, float]) -> None:
        """The store is too large to warm up noticeably."""


def _site(now: datetime, ean: Fields, **limits_kw: float) -> Fields:
    market_price = 0.07 - 0.17 * _wave(now, 23)
    eans = [{"id": "main", **dynamic_contract(market_price), **ean}]
    return {**limits_kw, "transport_cost": TRANSPORT_COST, "eans": eans}


def _sunshine(now: datetime) -> float:
    """From 0 to 1: a day from 06:00 to 18:00, with passing clouds."""
    height = math.sin(math.pi * (now.hour + now.minute / 60 - 6) / 12)
    return max(height, 0.0) * (0.8 + 0.2 * _wave(now, 9))


def _wave(now: datetime, period_minutes: float) -> float:
    return math.sin(math.tau * (now.hour * 60 + now.minute) / period_minutes)
