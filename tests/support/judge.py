"""Runs a faulty site, and judges its true powers. It knows no code of the controller.

What could have been done is found by asking copies of the devices, faults and all, for all that
they can take and give. Of an asset that is not heard, no more is expected than a move towards 0.
"""

from bisect import bisect_right
from copy import deepcopy
from datetime import datetime, timedelta
from itertools import groupby, pairwise, product
from math import inf
from typing import NamedTuple

from app.simulation import Run, Tick
from app.simulation.faults import Fault
from tests.support.faulty_sites import CAPACITY_KWH, CARS, FLOOR_KWH, MIN_CHARGE_KW, MINUTES, at
from tests.support.scripts import START

BACK_UNDER_LIMIT, SETTLED = timedelta(minutes=2), timedelta(minutes=3)
TOLERANCE_KW = 0.5
# The coarsest reading of a charge: this near its floor or top, a battery may rightly rest.
NEAR_END_KWH = 2.0
# A smaller move is no reversal.
MOVE_KW = 2.0
# A probe goes up and down, and a plan may turn once more. Any more so soon is a swing.
TURNS, TURNS_WITHIN = 3, timedelta(minutes=5)


class Step(NamedTuple):
    tick: Tick
    excess_kw: dict[str, float]
    """By how much each limit is passed that could have been kept."""
    seen: list[str]
    """The limits that the posted readings showed to be passed."""
    soc_kwh: float


class Finding(NamedTuple):
    time: datetime
    text: str


def run_through(site):
    run, steps, before = Run(site.plant, START, partial=True), [], {}
    while run.now < at(MINUTES):
        posted = site.plant.state(run.now)
        seen = _seen(site, posted, before)
        tick, before = run.tick(), posted["eans"]["main"]
        steps.append(Step(tick, _needless_excess_kw(site, tick), seen, _soc_kwh(site)))
    return steps


def findings(site, steps):
    return sorted([*long_breaches(site, steps), *reversals(site, steps), *untold_breaches(steps)])


def long_breaches(site, steps):
    """A new upset that makes a breach worse starts its two minutes anew: nobody saw it coming."""
    length = timedelta(hours=site.plant.hours)
    for limit in ("import", "export", "fuse"):
        since, last_kw = None, 0.0
        for step in steps:
            now, excess_kw = step.tick.time, step.excess_kw.get(limit, 0.0)
            if not last_kw or (now in site.upsets and excess_kw > last_kw + TOLERANCE_KW):
                since = now
            if excess_kw and now - since <= BACK_UNDER_LIMIT < now + length - since:
                yield Finding(now, f"{limit} is still {excess_kw:.1f} kW over after two minutes")
            last_kw = excess_kw


def reversals(site, steps):
    """In a calm stretch no asset swings, and a battery changes direction once at most."""
    for calm, name in product(_calm_stretches(site, steps), site.plant.devices):
        path = [(step.tick.time, step.tick.powers_kw[name]) for step in calm]
        moves = [(now, kw - last_kw) for (_, last_kw), (now, kw) in pairwise(path)]
        turns = _sign_changes(moves)
        spans = zip(turns, turns[TURNS:], strict=False)
        if swings := [last for first, last in spans if last - first <= TURNS_WITHIN]:
            yield Finding(swings[0], f"{name} swings up and down")
        elif len(flips := _sign_changes(path)) > 1:
            yield Finding(flips[1], f"{name} goes between charging and discharging")


def untold_breaches(steps):
    """A breach on the meter has a notice of its own. For a fuse, any notice will do."""
    for step in steps:
        answer = step.tick.answer
        kinds = {notice.kind for notice in answer.notices}
        is_told = bool(kinds) if step.seen == ["fuse"] else "limit_passed" in kinds
        if step.seen and answer.status == "optimal" and not is_told:
            yield Finding(step.tick.time, f"plain optimal while the readings show {step.seen}")


def report(site, steps, found):
    """All that is needed to understand the first finding."""
    meter = site.plant.meters["main"]
    lines = [
        f"seed {site.seed}: limits {_limits_kw(site)}, steps of {3600 * site.plant.hours:.0f} s",
        f"the meter shows {list(meter.reading())}, {meter.delay_seconds} s late",
        *(f"{name} posts {list(told)}" for name, told in site.plant.state(START)["assets"].items()),
        *(f"minutes {start} to {end}: {name} {kind}" for name, kind, start, end in site.episodes),
        *(f"minute {_minute(time):.2f}: {text}" for time, text in found[:8]),
        "Each asset's true power, and its setpoint (* is uncapped):",
        "minute    grid    load   kWh" + "".join(f"{name:>15}" for name in site.plant.devices),
    ]
    around = [step for step in steps if -5 <= _minute(step.tick.time) - _minute(found[0].time) <= 1]
    return "\n".join(lines + [_row(site, step) for step in around])


def _row(site, step):
    tick, answer = step.tick, step.tick.answer
    cells = "".join(
        f"{tick.powers_kw[name]:8.1f}{answer.setpoints_kw[name]:6.1f}"
        + ("*" if name in answer.uncapped else " ")
        for name in site.plant.devices
    )
    site_kw = f"{tick.grid_kw:8.1f}{tick.powers_kw['main/unmetered']:8.1f}"
    said = " ".join([answer.status, *sorted({notice.kind for notice in answer.notices})])
    return f"{_minute(tick.time):6.2f}{site_kw}{step.soc_kwh:6.1f}{cells} {said}"


def _minute(time):
    return (time - START) / timedelta(minutes=1)


def _soc_kwh(site):
    twin = site.plant.devices["battery"]
    return (twin.device if isinstance(twin, Fault) else twin).soc_kwh


def _limits_kw(site):
    document = site.plant.document
    fuse_kw = document["eans"][0]["circuits"][0]["max_import_kw"]
    limits_kw = {"import": document["max_import_kw"], "export": document["max_export_kw"]}
    return limits_kw | {"fuse": fuse_kw}


def _excess_kw(site, import_kw, export_kw, fuse_kw):
    flows_kw = {"import": import_kw, "export": export_kw, "fuse": fuse_kw}
    excess_kw = {name: flows_kw[name] - limit_kw for name, limit_kw in _limits_kw(site).items()}
    return {name: kw for name, kw in excess_kw.items() if kw > TOLERANCE_KW}


def _seen(site, posted, before):
    meter = posted["eans"]["main"]
    grid_kw = meter.get("measured_kw", 0.0)
    if "meter_import_kwh" in before:
        counted_kwh = {name: meter[name] - before[name] for name in before}
        net_kwh = counted_kwh["meter_import_kwh"] - counted_kwh["meter_export_kwh"]
        grid_kw = net_kwh / site.plant.hours
    readings = [posted["assets"].get(name, {}).get("measured_kw") for name in CARS]
    cars_kw = sum(kw for kw in readings if isinstance(kw, float))
    return list(_excess_kw(site, grid_kw, -grid_kw, cars_kw))


def _needless_excess_kw(site, tick):
    cars_kw = sum(tick.powers_kw[name] for name in CARS)
    if not (excess_kw := _excess_kw(site, tick.grid_kw, -tick.grid_kw, cars_kw)):
        return {}
    reach_kw = {name: _reach_kw(site, name, tick) for name in site.plant.devices}
    load_kw, cars = tick.powers_kw["main/unmetered"], [reach_kw[name] for name in CARS]
    lowest_kw = load_kw + sum(low_kw for low_kw, _ in reach_kw.values())
    highest_kw = load_kw + reach_kw["battery"][1] + reach_kw["pv"][1]
    highest_kw += _most_behind_fuse_kw(cars, _limits_kw(site)["fuse"])
    unavoidable = _excess_kw(site, lowest_kw, -highest_kw, sum(low_kw for low_kw, _ in cars))
    return {name: kw for name, kw in excess_kw.items() if name not in unavoidable}


def _reach_kw(site, name, tick):
    """The lowest and the highest power to which the asset could have been brought."""
    asks_kw = [-inf, inf]
    if site.is_unheard(name, tick.time):
        asks_kw = sorted([0.0, tick.powers_kw[name]])
    if name == "battery" and _soc_kwh(site) < FLOOR_KWH + NEAR_END_KWH:
        asks_kw[0] = 0.0
    if name == "battery" and _soc_kwh(site) > CAPACITY_KWH - NEAR_END_KWH:
        asks_kw[1] = 0.0
    twin = site.plant.devices[name]
    return [deepcopy(twin).run(kw, tick.time, site.plant.hours) for kw in asks_kw]


def _most_behind_fuse_kw(reaches_kw, fuse_kw):
    """A car stays at its lowest, or takes at least the charger's minimum."""
    choices = [
        [(low_kw, low_kw), (max(low_kw, min(MIN_CHARGE_KW, high_kw)), high_kw)]
        for low_kw, high_kw in reaches_kw
    ]
    totals_kw = [[sum(ends) for ends in zip(*each, strict=True)] for each in product(*choices)]
    fitting_kw = [min(most_kw, fuse_kw) for least_kw, most_kw in totals_kw if least_kw <= fuse_kw]
    return max(fitting_kw, default=totals_kw[0][0])


def _calm_stretches(site, steps):
    """From three minutes after one cause to the next. A quarter brings a new price or plan."""
    causes = sorted({*site.upsets, *map(at, range(0, MINUTES, 15))})
    for count, stretch in groupby(steps, lambda step: bisect_right(causes, step.tick.time)):
        yield [step for step in stretch if step.tick.time >= causes[count - 1] + SETTLED]


def _sign_changes(timed_kw):
    large = [(time, kw) for time, kw in timed_kw if abs(kw) > MOVE_KW]
    return [time for (_, last_kw), (time, kw) in pairwise(large) if last_kw * kw < 0]
