"""Random sites with a grid meter, whose devices and sensors misbehave at random."""

import random
from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from app.simulation import GridMeter, Plant, faults
from app.twins import Battery, Charger, Pv, Visit
from tests.support.scripts import START, battery, series

MINUTES = 150
CAPACITY_KWH, FLOOR_KWH, MIN_CHARGE_KW = 100, 10, 4.14
CARS = ("van", "car")
PRICE_MINUTES = 30


def at(minute):
    return START + timedelta(minutes=minute)


def fault(kind, *arguments):
    return lambda twin, **times: kind(twin, *arguments, **times)


def silent_and_stuck(power_kw):
    return lambda twin, **times: faults.Silent(faults.Stuck(twin, power_kw, **times), **times)


# While one of these lasts, the service has no reading of the asset.
UNHEARD = {
    "silent": faults.Silent,
    "silent and tripped": silent_and_stuck(0.0),
    "silent and carrying on": silent_and_stuck(None),
    "garbage": fault(faults.Misread, "measured_kw", lambda _: "unavailable"),
}
OF_CHARGE = {
    "charge in steps of 2 kWh": fault(faults.CoarseCharge, 2.0),
    "charge repeated for 15 minutes": fault(faults.RepeatedCharge, timedelta(minutes=15)),
    "charge frozen": faults.RepeatedCharge,
    "takes nothing": fault(faults.Derated, 0.0),
    "carries on": faults.Stuck,
}
OF_BATTERY = UNHEARD | OF_CHARGE
OF_BATTERY |= {
    "cold": fault(faults.Derated, 8.0, 15.0),
    "tripped": fault(faults.Stuck, 0.0),
    "stuck at 15 kW": fault(faults.Stuck, 15.0),
    "BMS stops at 60 kWh": fault(faults.BmsStops, 60.0),
    "noisy charge": fault(faults.Noisy, "soc_kwh", 0.3),
}
OF_CAR = UNHEARD | OF_CHARGE
OF_CAR |= {
    "slow": fault(faults.Derated, 5.0),
    "stuck at 7 kW": fault(faults.Stuck, 7.0),
    "stops at 12 kWh": fault(faults.BmsStops, 12.0),
}
OF_PV = UNHEARD | {
    "tripped": fault(faults.Stuck, 0.0),
    "ignores its cap": fault(faults.Stuck, -1000.0),
    "noisy sun": fault(faults.Noisy, "available_kw", 0.02),
    "noisy power": fault(faults.Noisy, "measured_kw", 0.02),
    "sun told too low": fault(faults.Misread, "available_kw", lambda kw: 0.6 * kw),
    "sun told too high": fault(faults.Misread, "available_kw", lambda kw: min(kw + 30, 80)),
}
FAULTS = {"battery": OF_BATTERY, "pv": OF_PV} | dict.fromkeys(CARS, OF_CAR)


class Episode(NamedTuple):
    asset: str
    fault: str
    start_minute: int
    end_minute: int


@dataclass
class FaultySite:
    seed: int
    plant: Plant
    episodes: list[Episode]
    upsets: list[datetime]
    """When the load or the sun steps, a car comes or goes, or a fault starts or ends."""

    def is_unheard(self, name, now):
        return any(
            at(each.start_minute) <= now < at(each.end_minute)
            for each in self.episodes
            if each.asset == name and each.fault in UNHEARD
        )


def faulty_site(seed):
    draws = random.Random(seed)
    load_steps, load_kw = _steps(draws, partial(draws.uniform, 3, 70))
    sun_steps, sun_kw = _steps(draws, lambda: max(draws.uniform(-30, 80), 0.0))
    stays = {name: (draws.randrange(40), draws.randrange(90, 240)) for name in CARS}
    document, twins = _site(draws, sun_kw, stays)
    episodes = [each for name in twins for each in _episodes(draws, name)]
    for name, kind, start, end in episodes:
        twins[name] = FAULTS[name][kind](twins[name], start=at(start), end=at(end))
    if draws.random() < 0.3:
        twins["battery"] = faults.InPercent(twins["battery"], CAPACITY_KWH)
    if draws.random() < 0.3:
        twins["pv"] = faults.Omits(twins["pv"], ["available_kw"])
    counters_kwh = (1000.0, 500.0) if draws.random() < 0.25 else None
    meter = GridMeter(load_kw, draws.choice([0, 5, 10, 20, 30]), counters_kwh)
    tick = timedelta(seconds=draws.choice([10, 15, 20, 30, 60, 60]))
    edges = [minute for span in [*stays.values(), *episodes] for minute in span[-2:]]
    upsets = [at(minute) for minute in sorted({*load_steps, *sun_steps, *edges})]
    plant = Plant(document, START, twins, tick=tick, meters={"main": meter})
    return FaultySite(seed, plant, episodes, upsets)


def _steps(draws, level_kw):
    """The minutes at which a power steps, and that power in time."""
    minutes = [0]
    while minutes[-1] < MINUTES:
        minutes.append(minutes[-1] + draws.randrange(8, 40))
    times, levels_kw = [at(minute) for minute in minutes], [level_kw() for _ in minutes]
    return minutes, lambda now: levels_kw[bisect_right(times, now) - 1]


def _episodes(draws, name):
    for kind in draws.sample(list(FAULTS[name]), draws.choice([0, 1, 1, 2])):
        start = draws.randrange(2, MINUTES - 30)
        yield Episode(name, kind, start, start + draws.randrange(10, 90))


def _site(draws, sun_kw, stays):
    power_kw, soc_kwh = draws.choice([20, 35, 50]), draws.randrange(15, 95)
    ratings = {"max_charge_kw": power_kw, "max_discharge_kw": power_kw}
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    charger = {"kind": "car", "max_charge_kw": 11, "min_charge_kw": MIN_CHARGE_KW}
    assets = [
        battery(soc_kwh, floor_kwh=FLOOR_KWH, wear_cost=0.02, **ratings, **losses),
        {"id": "pv", "kind": "pv", "rated_kw": 80},
        *({"id": name, "connected": False} | charger for name in CARS),
    ]
    twins = {
        "battery": Battery(CAPACITY_KWH, power_kw, power_kw, soc_kwh, 0.95, 0.95),
        "pv": Pv(sun_kw),
    }
    for name, (arrival, departure) in stays.items():
        visit = Visit(at(arrival), at(departure), draws.randrange(10, 30), 11.0)
        twins[name] = Charger([visit], MIN_CHARGE_KW)
    fuse = {"id": "fuse", "max_import_kw": draws.choice([11, 17]), "assets": list(CARS)}
    ean = {"id": "main", "assets": assets, "circuits": [fuse]} | _prices(draws)
    limits = {"max_import_kw": draws.randrange(35, 65), "max_export_kw": draws.randrange(5, 40)}
    return {"eans": [ean]} | limits, twins


def _prices(draws):
    spot = [round(draws.uniform(-0.05, 0.3), 3) for _ in range(12)]
    return {
        name: series(*(price + fee for price in spot), minutes=PRICE_MINUTES)
        | {"default": 0.1 + fee}
        for name, fee in {"import_price": 0.1, "export_price": 0.0}.items()
    }
