"""The cheapest use of one store over a horizon, on plain arrays.

A backward sweep builds the cost still to come as a curve of the charge, step by step. A forward
sweep then reads the schedule off those curves. They share a pool of fixed size. When it is full,
only the newest curve is kept, and the others are built again when the forward sweep needs them.
"""

import functools
import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.jit import entry_point
from solvers.storage import backward, forward, stochastic
from solvers.storage.backward import MARK, Marks, Workspace
from solvers.storage.curves import SLIVER_KWH, Points
from solvers.storage.step import Rules, Step, find_fault
from solvers.storage.stochastic import Peaks


class Horizon(NamedTuple):
    """The site's inputs, one value per step. Hours are above 0, and `peak_price` is 0 or more."""

    step_hours: Floats
    load_kw: Floats
    pv_kw: Floats
    """Available, curtailable and positive."""
    import_price: Floats
    export_price: Floats
    max_import_kw: Floats
    max_export_kw: Floats
    peak_kw: Floats
    peak_price: Floats
    """EUR/kWh extra on import above `peak_kw`."""
    pv_subsidy: Floats
    """EUR/kWh earned on PV that is not curtailed."""


class BatteryParameters(NamedTuple):
    """A battery's sizes, losses and costs, and its charge at the start."""

    capacity_kwh: float
    floor_kwh: float
    """Discharging never ends below it. The initial charge may lie below it."""
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    initial_kwh: float
    wear_cost: float | Floats
    final_value: float


class Terms(NamedTuple):
    """What a plan may ask beyond the lowest bill."""

    final_kwh: float = 0.0
    shortfall_cost: float = 0.0
    """EUR for each kWh by which the last charge is below `final_kwh`."""
    buys_and_sells: bool = False
    firm_limits: bool = False
    """The battery never adds to a breach, not even to lessen a dearer one."""


class Outlook(NamedTuple):
    """The cheapest schedule, with the value of stored energy in its first steps."""

    battery_kw: Floats
    grid_kw: Floats
    soc_kwh: Floats
    """At the end of each step."""
    pv_kw: Floats
    excess_kw: Floats
    cost_eur: float
    """The bill and the wear, less the value of what is left. Breaches are not in it."""
    curves: list[tuple[Floats, Floats]]
    """Charges from floor to capacity, and the cost from the end of each step, with breaches."""
    bought_kw: Floats
    gap_eur: float
    """0 unless a curve had to be thinned. No plan is cheaper by more than this."""


class _Kernels(NamedTuple):
    find_fault: Any
    sweep_back: Any
    follow: Any
    export_curve: Any


class _PerThread(threading.local):
    """Fresh memory for each call would cost more than planning a day."""

    def __init__(self) -> None:
        self.work = Workspace.allocate()


_thread = _PerThread()
_NO_TERMS = Terms()
FIRM = Terms(firm_limits=True)


def look_ahead(
    horizon: Horizon,
    store: BatteryParameters,
    curves: int,
    breach_cost: float,
    terms: Terms = _NO_TERMS,
) -> Outlook:
    """Plan one battery, keeping the first `curves` cost curves. `breach_cost` is in EUR/kWh."""
    table, rules = _table(horizon, store), _rules(store, breach_cost, terms)
    kernels, work, steps = _kernels(), _thread.work, table.shape[1]
    marks, schedule = np.empty(steps + 1, MARK), np.empty((forward.ROWS, steps))
    soc_kwh = min(max(store.initial_kwh, rules.low_kwh), store.capacity_kwh)
    cost_eur, kept = 0.0, []
    for span in _spans(table, rules, work, marks):
        soc_kwh, span_eur = kernels.follow(table, rules, work, marks, span, soc_kwh, schedule)
        cost_eur += span_eur
        for at in range(span[0], min(span[1], curves)):
            kept.append(_export(work, marks, at + 1, rules.floor_kwh))
    cost_eur -= store.final_value * soc_kwh
    return Outlook(
        schedule[forward.BATTERY_KW],
        schedule[forward.GRID_KW],
        schedule[forward.SOC_KWH],
        schedule[forward.PV_KW],
        schedule[forward.EXCESS_KW],
        cost_eur,
        kept,
        schedule[forward.BOUGHT_KW],
        2 * marks.item(0)[-1],
    )


def expected_costs(
    scenarios: Horizon,
    site_kw: Floats,
    store: BatteryParameters,
    breach_cost: float,
    peaks: Peaks,
    final_eur: Floats,
) -> Floats:
    """Tables of the cost from the start of each step, under scenarios. See `stochastic`.

    The arrays of `scenarios`, and `site_kw`, have a row for each. Their own peak is not used.
    """
    table = _table(Horizon(*(each.ravel() for each in scenarios)), store)
    rules = _rules(store._replace(initial_kwh=store.floor_kwh), breach_cost, FIRM)
    return stochastic.sweep_back(table, site_kw.copy(), _in_floats(rules), peaks, final_eur.copy())


def follow_costs(
    horizon: Horizon,
    site_kw: Floats,
    store: BatteryParameters,
    breach_cost: float,
    peaks: Peaks,
    costs_eur: Floats,
) -> Floats:
    """By those tables, in one future: rows of the battery's power, its charge, and the PV used."""
    rules, soc_kwh = _in_floats(_rules(store, breach_cost, FIRM)), float(store.initial_kwh)
    return stochastic.follow(
        _table(horizon, store), site_kw.copy(), rules, peaks, costs_eur, soc_kwh
    )


def warm_up() -> None:
    """Compile or load the kernels, so that the first plan does not wait for them."""
    horizon, site_kw = Horizon(*np.ones((len(Horizon._fields), 1, 1))), np.ones((1, 1))
    store = BatteryParameters(*[1.0] * len(BatteryParameters._fields))._replace(floor_kwh=0.0)
    given = store, 1.0, Peaks(np.ones(1), 1.0, np.ones(1))
    costs_eur = expected_costs(horizon, site_kw, *given, np.ones((1, 2)))
    follow_costs(Horizon(*(each[0] for each in horizon)), site_kw[0], *given, costs_eur)


def _in_floats(rules: Rules) -> Rules:
    """A whole number among them would make the kernels compile again."""
    return Rules._make([*map(float, rules[:-2]), *rules[-2:]])


def _table(horizon: Horizon, store: BatteryParameters) -> Floats:
    table = np.empty((len(Step._fields), len(horizon.step_hours)))
    table[:-1] = horizon
    table[-1] = store.wear_cost
    if (place := _kernels().find_fault(table)) >= 0:
        row, at = divmod(place, table.shape[1])
        raise ValueError(f"{Step._fields[row]} of step {at} cannot be {table[row, at]}")
    return table


def _rules(store: BatteryParameters, breach_cost: float, terms: Terms) -> Rules:
    capacity_kwh, floor_kwh, charge_kw, discharge_kw, charging, discharging, initial_kwh, _, _ = (
        store
    )
    is_sound = 0 <= floor_kwh <= capacity_kwh < np.inf and charge_kw >= 0 and discharge_kw >= 0
    is_finite = math.isfinite(initial_kwh + store.final_value + breach_cost)
    if not (is_sound and is_finite and 0 < charging <= 1 and 0 < discharging <= 1):
        raise ValueError(f"cannot plan {store} at a breach cost of {breach_cost}")
    low_kwh = initial_kwh if initial_kwh < floor_kwh - SLIVER_KWH else floor_kwh
    powers = charge_kw, discharge_kw, charging, discharging
    return Rules(low_kwh, floor_kwh, capacity_kwh, *powers, store.final_value, breach_cost, *terms)


def _spans(table: Floats, rules: Rules, work: Workspace, marks: Marks) -> Iterator[tuple[int, int]]:
    """Runs of steps in the order of time, each while the pool holds its curves."""
    sweep_back, stop, checkpoints = _kernels().sweep_back, table.shape[1], []
    while (start := sweep_back(table, rules, work, marks, stop)) > 0:
        checkpoints.append((stop, work.pool[backward.extent(marks, stop)].copy()))
        _resume(work, marks, start, work.pool[backward.extent(marks, start)])
        stop = start
    yield start, stop
    for stop, curve in reversed(checkpoints):
        _resume(work, marks, stop, curve)
        yield sweep_back(table, rules, work, marks, stop), stop


def _resume(work: Workspace, marks: Marks, at: int, curve: Points) -> None:
    work.pool[: len(curve)] = curve
    marks["first"][at] = 0


def _export(work: Workspace, marks: Marks, at: int, floor_kwh: float) -> tuple[Floats, Floats]:
    rows = np.empty((2, marks.item(at)[1]))
    count = _kernels().export_curve(work.pool, marks, at, floor_kwh, rows)
    return rows[0, :count], rows[1, :count]


@functools.cache
def _kernels() -> _Kernels:
    table, marks, work = np.empty((2, 2)), np.empty(1, MARK), Workspace.allocate(1)
    rules = _rules(BatteryParameters(*[1.0] * len(BatteryParameters._fields)), 1.0, _NO_TERMS)
    return _Kernels(
        entry_point(find_fault, table),
        entry_point(backward.sweep_back, table, rules, work, marks, 0),
        entry_point(forward.follow, table, rules, work, marks, (0, 0), 0.0, table),
        entry_point(backward.export_curve, work.pool, marks, 0, 0.0, table),
    )
