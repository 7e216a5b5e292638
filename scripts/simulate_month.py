"""Run a made-up site for a month of minutes, and hold the ledger against a bill computed here.

The month has the autumn clock change and the turn of a month. Loads are noisy, surge without
warning and are read with an error; prices come out each day at 13:00; the service restarts at
random. A contract limit "could have been kept" when a battery that does nothing but guard it, with
no cars to charge, keeps it in that quarter. Counted apart are the quarters that were on course
until a surge came that the battery's full power could not meet: only never charging is safe there.
"""

import argparse
import sys
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.ledger.metering import ClosedQuarter
from app.simulation import Plant, Run
from app.twins import Charger, Fields, Load, Profile, Pv, Visit
from solvers.arrays import Floats

ZONE = ZoneInfo("Europe/Amsterdam")
START = datetime(2025, 10, 10, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
DAY_MINUTES = 1440
# The last quarter closes this long after its end.
CLOSING_MINUTES = 6
IMPORT_KW, EXPORT_KW = 90.0, 40.0
PEAK_PRICE, TRANSPORT_COST, TAX, MARKUP, CHARGING_PRICE = 3.57, 0.02, 0.04, 0.03, 0.18
CAPACITY_KWH, FLOOR_KWH, BATTERY_KW, EFFICIENCY = 200.0, 10.0, 80.0, 0.95
READING_ERROR_KW = 4.0
TOLERANCE = 1e-6


class World(NamedTuple):
    start: datetime
    load_kw: Floats
    reading_kw: Floats
    sun_kw: Floats
    hourly_prices: Floats
    visits: dict[str, list[Visit]]

    def profile(self, values: Floats) -> Profile:
        return lambda now: float(values[(now - self.start) // MINUTE])

    def prices_from(self, now: datetime) -> Fields:
        first = (now - self.start) // timedelta(hours=1)
        prices = self.hourly_prices[first : first + 35]
        series = {"start": now.isoformat(), "step_minutes": 60}
        return {
            "import_price": series | {"values": (prices + MARKUP).tolist()},
            "export_price": series | {"values": prices.tolist()},
        }

    def news(self, now: datetime) -> dict[str, Fields]:
        local = now.astimezone(ZONE)
        return {"main": self.prices_from(now)} if (local.hour, local.minute) == (13, 0) else {}


class Outcome(NamedTuple):
    quarters: int
    restarts: int
    bill_eur: float
    ledger_eur: float
    largest_difference_eur: float
    """Between ledger and bill, in any one quarter."""
    breaches: int
    surprise_breaches: int
    """The guarding battery kept these, but only because it was not charging before the surge."""
    avoidable_breaches: int
    short_cars: int

    @property
    def is_sound(self) -> bool:
        return self.largest_difference_eur < TOLERANCE and not self.avoidable_breaches


def make_world(start: datetime, days: int, draws: np.random.Generator) -> World:
    count = (days + 3) * DAY_MINUTES
    hours = np.arange(count) % DAY_MINUTES / 60
    load_kw = np.where((hours >= 6) & (hours < 17), 65.0, 25.0) + 8 * _drift(count, 20, draws)
    for minute in draws.integers(0, count, 3 * (days + 3)):
        load_kw[minute : minute + draws.integers(5, 40)] += draws.choice([30, 50, 60, 60, 170])
    clouds = (0.6 + 0.3 * _drift(count, 600, draws) + 0.1 * _drift(count, 5, draws)).clip(0.05, 1)
    sun_kw = 180 * np.sin(np.pi * (hours - 6) / 10).clip(0) * (hours < 16) * clouds
    prices = (
        0.1 - 0.06 * np.cos(np.pi * (hours[::60] - 11) / 6) + draws.normal(0, 0.03, count // 60)
    )
    reading_kw = load_kw + draws.uniform(-READING_ERROR_KW, READING_ERROR_KW, count)
    visits = {name: _visits(start, days, draws) for name in ("car1", "car2")}
    return World(start, load_kw, reading_kw, sun_kw, prices, visits)


def _drift(count: int, minutes: int, draws: np.random.Generator) -> Floats:
    """Noise of unit spread that stays alike for so many minutes."""
    window = np.ones(minutes) / minutes**0.5
    return np.convolve(draws.normal(size=count + minutes - 1), window, "valid").astype(float)


def _visits(start: datetime, days: int, draws: np.random.Generator) -> list[Visit]:
    arrivals = (
        start + (day * DAY_MINUTES + int(draws.integers(360, 540))) * MINUTE for day in range(days)
    )
    return [
        Visit(arrival, arrival + int(draws.integers(300, 600)) * MINUTE, draws.uniform(8, 35), 11.0)
        for arrival in arrivals
    ]


def document(world: World) -> Fields:
    battery = {"id": "battery", "kind": "battery", "capacity_kwh": CAPACITY_KWH, "soc_kwh": 120}
    battery |= {"max_charge_kw": BATTERY_KW, "max_discharge_kw": BATTERY_KW, "wear_cost": 0.02}
    battery |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    battery |= {"floor_kwh": FLOOR_KWH, "reserve_kwh": 90}
    pv = {"id": "pv", "kind": "pv", "available_kw": 0}
    car = {"kind": "car", "max_charge_kw": 11, "min_charge_kw": 4.14, "taxed": True}
    main = {"id": "main", "meter_import_kwh": 5000, "meter_export_kwh": 800}
    main |= {"assets": [{"id": "load", "measured_kw": 25}, pv, battery]}
    charging = {"id": "charging", "import_price": CHARGING_PRICE}
    charging |= {"assets": [car | {"id": name, "connected": False} for name in world.visits]}
    charging |= {"circuits": [{"id": "fuse", "max_import_kw": 17, "assets": list(world.visits)}]}
    return {
        "settlement": "quarter",
        "metering": "registers",
        # The load's reading errs, and the counters carry the last minute's error into this one.
        "quarter_margin_kwh": 0.15,
        "contract_import_kw": IMPORT_KW,
        "contract_export_kw": EXPORT_KW,
        "peak_price_per_kw": PEAK_PRICE,
        "transport_cost": TRANSPORT_COST,
        "consumption_tax": TAX,
        "eans": [main | world.prices_from(world.start), charging],
    }


def make_plant(world: World) -> Plant:
    devices = {
        "load": Load(world.profile(world.load_kw), world.profile(world.reading_kw)),
        "pv": Pv(world.profile(world.sun_kw)),
        **{name: Charger(visits, 4.14) for name, visits in world.visits.items()},
    }
    return Plant(document(world), world.start, devices, world.news)


def quarter_means(minutes: Floats | list[float], quarters: int) -> Floats:
    means: Floats = np.reshape(minutes[: 15 * quarters], (quarters, 15)).mean(axis=1)
    return means


def bill_eur(world: World, main_kw: Floats, charging_kw: Floats) -> Floats:
    """Each quarter's cost by direction, from the minutes and with none of the service's code."""
    grid_kw, prices = main_kw + charging_kw, world.hourly_prices.repeat(60)[: len(main_kw)]
    eur_per_hour = main_kw * prices + MARKUP * main_kw.clip(0) + TRANSPORT_COST * grid_kw.clip(0)
    quarters = len(main_kw) // 15
    costs_eur = quarter_means(eur_per_hour + (CHARGING_PRICE + TAX) * charging_kw, quarters) / 4
    peaks_kw: dict[int, float] = defaultdict(float)
    for quarter, mean_kw in enumerate(quarter_means(grid_kw.clip(0), quarters)):
        month = (world.start + 15 * quarter * MINUTE).astimezone(ZONE).month
        costs_eur[quarter] += PEAK_PRICE * max(mean_kw - peaks_kw[month], 0.0)
        peaks_kw[month] = max(peaks_kw[month], mean_kw)
    return costs_eur


def guarded_kw(world: World, quarters: int) -> Floats:
    """Each quarter's mean import, with a battery that stays as full as the limit lets it."""
    grid_kw, soc_kwh = world.load_kw - world.sun_kw, 120.0
    for minute in range(15 * quarters):
        past_kw = grid_kw[minute - minute % 15 : minute]
        room_kw = (15 * IMPORT_KW - past_kw.clip(0).sum()) / (15 - len(past_kw)) - grid_kw[minute]
        lowest_kw = -min(BATTERY_KW, 60 * (soc_kwh - FLOOR_KWH) * EFFICIENCY)
        power_kw = min(
            max(room_kw, lowest_kw), BATTERY_KW, 60 * (CAPACITY_KWH - soc_kwh) / EFFICIENCY
        )
        soc_kwh += power_kw / 60 * (EFFICIENCY if power_kw > 0 else 1 / EFFICIENCY)
        grid_kw[minute] += power_kw
    return quarter_means(grid_kw.clip(0), quarters)


def is_surprise(quarter: list[dict[str, float]]) -> bool:
    """Whether it was within the limit up to some minute, and did all that it could from then on."""
    before = list(quarter)
    while before and _is_all_out(before[-1]):
        before.pop()
    return sum(max(sum(powers.values()), 0) for powers in before) <= IMPORT_KW * len(before)


def _is_all_out(powers_kw: dict[str, float]) -> bool:
    return powers_kw["battery"] + powers_kw["car1"] + powers_kw["car2"] < TOLERANCE - BATTERY_KW


def judge(
    world: World, minutes: list[dict[str, float]], closed: list[ClosedQuarter], restarts: int
) -> Outcome:
    quarters = len(minutes) // 15
    grid_kw = np.array([sum(powers.values()) for powers in minutes])
    charging_kw = np.array([powers["car1"] + powers["car2"] for powers in minutes])
    ours_eur = bill_eur(world, grid_kw - charging_kw, charging_kw)
    ledger_eur = np.array([quarter.cost_eur.total for quarter in closed])
    too_high = quarter_means(grid_kw.clip(0), quarters) > IMPORT_KW + TOLERANCE
    too_low = quarter_means(grid_kw.clip(max=0), quarters) < -EXPORT_KW - TOLERANCE
    lost = np.flatnonzero(too_high & (guarded_kw(world, quarters) <= IMPORT_KW + TOLERANCE))
    surprises = sum(is_surprise(minutes[15 * quarter : 15 * quarter + 15]) for quarter in lost)
    visits = (visit for each in world.visits.values() for visit in each)
    return Outcome(
        quarters,
        restarts,
        float(ours_eur.sum()),
        float(ledger_eur.sum()),
        float(abs(ours_eur - ledger_eur).max()),
        int((too_high | too_low).sum()),
        surprises,
        # PV can always be curtailed, so the export limit can always be kept.
        len(lost) - surprises + int(too_low.sum()),
        sum(visit.soc_kwh < visit.target_kwh - 0.01 for visit in visits),
    )


def simulate(start: datetime, days: int, seed: int) -> Outcome:
    draws = np.random.default_rng(seed)
    world = make_world(start, days, draws)
    run, minutes = Run(make_plant(world), start), []
    restarts = draws.random(days * DAY_MINUTES + CLOSING_MINUTES) < 4 / DAY_MINUTES
    for is_restart in restarts:
        if is_restart:
            run.loop.restart()
        minutes.append(run.tick().powers_kw)
    return judge(world, minutes, run.loop.closed, int(restarts.sum()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=31, choices=range(1, 301), metavar="1..300")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    outcome = simulate(START, arguments.days, abs(arguments.seed))
    for name, value in outcome._asdict().items():
        print(f"{name:24}{value:.8g}")
    sys.exit(0 if outcome.is_sound else "a limit was broken needlessly, or the ledger is wrong")


if __name__ == "__main__":
    main()
