"""Short ways to run a site whose devices misbehave, as the service would: plans come late."""

from datetime import timedelta
from itertools import pairwise

from app.simulation import Plant, Run, faults
from app.twins import Battery, Charger, Visit
from tests.support.faulty_sites import MIN_CHARGE_KW, at
from tests.support.scripts import START, battery, car

PV = {"id": "pv", "kind": "pv", "rated_kw": 120}
LOSSES = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}


def field_run(
    *assets, own=None, meter=None, seconds=60, start=START, buy=0.25, sell=0.05, circuits=(), **site
):
    prices = {"import_price": buy, "export_price": sell}
    ean = {"id": "main", "assets": list(assets), "circuits": list(circuits)} | prices
    tick, meters = timedelta(seconds=seconds), {"main": meter} if meter else None
    plant = Plant({"eans": [ean]} | site, start, own, tick=tick, meters=meters)
    return Run(plant, start, partial=True)


def minutes(run, count):
    return run.ticks(round(count / 60 / run.plant.hours))


def since(ticks, minute):
    return [tick for tick in ticks if tick.time >= at(minute)]


def grid_kw(ticks):
    return [tick.grid_kw for tick in ticks]


def steps(first, *minutes_and_values):
    """A profile: `steps(20, (5, 40))` is 20, and 40 from the fifth minute on."""
    return lambda now: [first, *(kw for minute, kw in minutes_and_values if now >= at(minute))][-1]


def storage(soc_kwh, **fields):
    """A battery's document and its twin."""
    document = battery(soc_kwh, wear_cost=0.02, **LOSSES) | fields
    ratings = (document[name] for name in ("capacity_kwh", "max_charge_kw", "max_discharge_kw"))
    return document, Battery(*ratings, soc_kwh, *LOSSES.values())


def charging(target_kwh, minutes, name="car", soc_kwh=0.0, **fields):
    """A car's document, its twin, and its visit. Only the controller stops it at its target."""
    document = car(target_kwh, minutes, name, soc_kwh=soc_kwh, min_charge_kw=MIN_CHARGE_KW)
    visit = Visit(START, at(minutes), target_kwh + 20, 11.0, soc_kwh)
    twin = faults.Omits(Charger([visit], MIN_CHARGE_KW), ["target_kwh"])
    return document | fields, twin, visit


def reversals(powers_kw):
    moves_kw = [kw for kw in powers_kw if abs(kw) > 0.5]
    return sum(one * other < 0 for one, other in pairwise(moves_kw))


def told(tick):
    return {notice.kind for notice in tick.answer.notices}
