"""From a document to a plan. The limits come first, then the end target, then the bill."""

import numpy as np

from solvers.fields import DECIMALS, listed
from solvers.storage.answer import BatteryPlan, Flows, StepViolation, ValueCurve
from solvers.storage.document import BatteryProblem, as_arrays
from solvers.storage.dynamic_program import BatteryParameters, Horizon, Outlook, Terms, look_ahead

# How far a penalty lies above all that a kWh can earn. Much more would cost precision.
PRECEDENCE = 1000
NOISE_KWH = 1e-6


def plan_battery(problem: BatteryProblem) -> BatteryPlan:
    """The cheapest plan, or the closest one when a limit or the end target cannot be met."""
    horizon, store = as_arrays(problem)
    target_kwh = max(problem.battery.final_kwh, store.floor_kwh)
    outlook = closest_outlook(horizon, store, target_kwh, problem.simultaneous_buy_sell)
    return _answer(horizon, store, target_kwh, outlook)


def closest_outlook(
    horizon: Horizon, store: BatteryParameters, target_kwh: float, buys_and_sells: bool = False
) -> Outlook:
    """Plan one battery to keep the limits first, reach the target next, and save money last."""
    shortfall_cost = PRECEDENCE * _dearest_stored_kwh_eur(horizon, store)
    terms = Terms(target_kwh, shortfall_cost, buys_and_sells, firm_limits=True)
    return look_ahead(horizon, store, 1, 4 * shortfall_cost / store.discharge_efficiency, terms)


def _dearest_stored_kwh_eur(horizon: Horizon, store: BatteryParameters) -> float:
    prices = horizon.import_price, horizon.export_price, store.wear_cost, store.final_value
    return (sum(float(np.abs(price).max()) for price in prices) or 1.0) / store.charge_efficiency


def _answer(
    horizon: Horizon, store: BatteryParameters, target_kwh: float, outlook: Outlook
) -> BatteryPlan:
    violations, (soc_kwh, cost_eur) = _violations(outlook), outlook.curves[0]
    starts_kwh = np.append(store.initial_kwh, outlook.soc_kwh[:-1])
    shortfall_kwh = target_kwh - outlook.soc_kwh[-1]
    return BatteryPlan(
        status="over_limit" if violations else "feasible" if outlook.gap_eur else "optimal",
        cost_eur=round(outlook.cost_eur, DECIMALS) + 0.0,
        gap_eur=outlook.gap_eur,
        battery_kw=listed(outlook.battery_kw),
        grid_kw=listed(outlook.grid_kw),
        soc_kwh=listed(outlook.soc_kwh),
        curtailed_kw=listed(horizon.pv_kw - outlook.pv_kw),
        flows=_flows(horizon, outlook),
        value_curve=ValueCurve(soc_kwh=listed(soc_kwh), value_eur=listed(cost_eur[0] - cost_eur)),
        violations=violations,
        shortfall_kwh=round(shortfall_kwh, DECIMALS) if shortfall_kwh > NOISE_KWH else 0.0,
        steps_under_floor=int((starts_kwh < store.floor_kwh - NOISE_KWH).sum()),
    )


def _violations(outlook: Outlook) -> list[StepViolation]:
    return [
        StepViolation(
            step=step,
            limit="max_import_kw" if outlook.grid_kw[step] > 0 else "max_export_kw",
            excess_kw=round(outlook.excess_kw[step], DECIMALS),
        )
        for step in np.flatnonzero(outlook.excess_kw).tolist()
    ]


def _flows(horizon: Horizon, outlook: Outlook) -> Flows:
    """What the site supplies itself goes to the load before the battery, and PV goes first."""
    load_kw, charge_kw = np.maximum(horizon.load_kw, 0), np.maximum(outlook.battery_kw, 0)
    pv_kw = outlook.pv_kw + np.maximum(-horizon.load_kw, 0)
    own_kw = np.maximum(load_kw + charge_kw - outlook.bought_kw, 0)
    own_to_load_kw = np.minimum(own_kw, load_kw)
    pv_to_load_kw, pv_to_battery_kw = np.minimum(own_to_load_kw, pv_kw), own_kw - own_to_load_kw
    battery_to_load_kw = own_to_load_kw - pv_to_load_kw
    return Flows(
        pv_to_load_kw=listed(pv_to_load_kw),
        pv_to_battery_kw=listed(pv_to_battery_kw),
        pv_to_grid_kw=listed(pv_kw - pv_to_load_kw - pv_to_battery_kw),
        grid_to_load_kw=listed(load_kw - own_to_load_kw),
        grid_to_battery_kw=listed(charge_kw - pv_to_battery_kw),
        battery_to_load_kw=listed(battery_to_load_kw),
        battery_to_grid_kw=listed(np.maximum(-outlook.battery_kw, 0) - battery_to_load_kw),
    )
