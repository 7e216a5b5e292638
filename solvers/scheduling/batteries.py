"""Each battery's plan and value curves, with all other assets as they are planned.

A plan has up to three legs: while an operator holds the battery, as far as the scenarios are
followed, and the rest, which is planned exactly on the expected future.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.quarters import QUARTER_HOURS
from solvers.scheduling.horizons import BatteryView, battery_view
from solvers.scheduling.parts import Curtailable, Storage
from solvers.scheduling.policies import policy_curves
from solvers.scheduling.problem import Meter, PlanInputs
from solvers.scheduling.program import Schedule
from solvers.scheduling.risk import CURVES, Curve, Hedge, hedge
from solvers.storage.dynamic_program import FIRM, look_ahead

# In EUR/kWh: charge that is worth this much more than any price is not held for trading.
CLEAR_GAP = 0.001


class BatteryPlan(NamedTuple):
    power_kw: dict[str, Floats]
    """Of the battery, and of the PV under its meter."""
    soc_kwh: Floats
    curves: list[Curve]
    defended_kw: list[Curve]
    held_back_kwh: float
    """The charge under which no price in the plan makes it discharge."""


def plan_battery(inputs: PlanInputs, meter: Meter, name: str, others: Schedule) -> BatteryPlan:
    """One battery's cheapest use, and what its charge is worth in the first steps."""
    storage, view = (
        inputs.parts_of(Storage)[name],
        battery_view(inputs, meter, name, others.power_kw),
    )
    held = _held(inputs, name, view)
    hedged = _hedged(inputs, storage, _after(held, view), held.shape[1], float(others.peak_kw[0]))
    done = np.hstack([held, hedged.schedule])
    peak_kw, steps = others.peak_kw, done.shape[1]
    if hedged.defended_kw:
        added_kw = view.peak_weight[:steps] * done[0] / view.share
        peak_kw = np.maximum(peak_kw, (view.weighted_kw[0, :steps] + added_kw).max())
    rest = _exact(inputs, storage, _after(done, view).part(0, slice(None)), peak_kw[steps:])
    battery_kw, soc_kwh, pv_kw = np.hstack([done, rest.schedule])
    used = pv_kw / np.maximum(view.horizon.pv_kw[0], 1e-12)
    power_kw = {
        pv: -each.available_kw * used for pv, each in inputs.parts_of(Curtailable, meter).items()
    }
    curves = hedged.curves or rest.curves
    return BatteryPlan(
        power_kw | {name: battery_kw},
        soc_kwh,
        curves,
        hedged.defended_kw,
        _held_back_kwh(curves[0], view),
    )


def _held(inputs: PlanInputs, name: str, view: BatteryView) -> Floats:
    """The schedule until an operator lets it go. The last step is always free."""
    storage = inputs.parts_of(Storage)[name]
    held_kw = inputs.held_kw.get(name, np.zeros(0))[: len(inputs.hours) - 1]
    stored_kwh = np.cumsum(storage.stored_kwh(held_kw * inputs.hours[: len(held_kw)]))
    return np.array(
        [held_kw, storage.initial_kwh + stored_kwh, view.horizon.pv_kw[0, : len(held_kw)]]
    )


def _after(schedule: Floats, view: BatteryView) -> BatteryView:
    if not schedule.size:
        return view
    store = view.store._replace(initial_kwh=schedule[1, -1])
    return view.part(slice(None), slice(schedule.shape[1], None))._replace(store=store)


def _hedged(
    inputs: PlanInputs, storage: Storage, view: BatteryView, first: int, peak_kw: float
) -> Hedge:
    """From step `first`, to the month's outlook or the last step. Empty if all is certain."""
    end = int(np.searchsorted(inputs.starts, inputs.month.start if inputs.month else np.inf))
    is_certain = len(view.site_kw) == 1 or storage.noise_kwh is not None
    if is_certain or end <= first or storage.usable_kwh <= 0:
        return Hedge(np.zeros((3, 0)), [], [])
    return hedge(view.part(slice(None), slice(end - first)), inputs, peak_kw)


def _exact(inputs: PlanInputs, storage: Storage, view: BatteryView, peak_kw: Floats) -> Hedge:
    if not len(peak_kw):
        return Hedge(np.zeros((3, 0)), [], [])
    horizon, breach_cost = view.horizon, inputs.breach_cost
    if inputs.peak_price_per_kw:
        horizon = view.with_peak(
            peak_kw, min(inputs.peak_price_per_kw / QUARTER_HOURS, breach_cost / 2)
        )
    outlook = look_ahead(horizon, view.store, CURVES, breach_cost, FIRM)
    curves = outlook.curves
    if storage.noise_kwh is not None:
        curves = policy_curves(horizon, view.store, storage.noise_kwh, CURVES)
    return Hedge(np.array([outlook.battery_kw, outlook.soc_kwh, outlook.pv_kw]), curves, [])


def _held_back_kwh(curve: Curve, view: BatteryView) -> float:
    (charges_kwh, costs_eur), store = curve, view.store
    best_price = max(
        view.horizon.import_price[0].max(), view.horizon.export_price[0].max(), store.final_value
    )
    is_dearer = -np.diff(costs_eur) > (best_price + CLEAR_GAP) * np.diff(charges_kwh)
    return float(charges_kwh[1:][is_dearer].max(initial=store.floor_kwh))
