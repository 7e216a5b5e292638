"""The seven flows as an LP or a MIP on HiGHS, to check and to time the planner against.

The model is that of Amine Abdellaziz, "Energy Flow Optimization Report" (2025). What goes beyond
it is added only when a case needs it, so that the peer is never slower than it must be.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.arrays import Floats, Indices
from solvers.linear import LinearModel
from solvers.storage.dynamic_program import BatteryParameters, Horizon, Terms


class _Flows(NamedTuple):
    """Each side of the meter and of the battery, as the two flows that make it up."""

    bought: Indices
    sold: Indices
    charged: Indices
    discharged: Indices


def build_reference(
    horizon: Horizon,
    store: BatteryParameters,
    terms: Terms,
    breach_cost: float | None = None,
    one_way_battery: bool = True,
) -> LinearModel:
    """Build the battery problem as a linear or mixed-integer model.

    Part B of the paper, or part A with `terms.buys_and_sells`. No `breach_cost`: hard limits.

    A binary is spent only on a step in which going both ways could pay.
    """
    model = LinearModel()
    flows = _add_flows(model, horizon, store)
    soc = _add_storage(model, horizon, store, flows)
    _add_limit(model, horizon, flows.bought, horizon.max_import_kw, breach_cost)
    _add_limit(model, horizon, flows.sold, horizon.max_export_kw, breach_cost)
    if horizon.peak_price.any():
        _add_limit(model, horizon, flows.bought, horizon.peak_kw, horizon.peak_price)
    if terms.shortfall_cost:
        target = model.rows(terms.final_kwh, np.inf)
        model.add(target, [soc[-1], *model.variables(0, np.inf, terms.shortfall_cost)])
    if store.initial_kwh < store.floor_kwh:
        _add_floor(model, store, flows, soc)
    is_inverted = horizon.export_price > horizon.import_price
    if not terms.buys_and_sells:
        most_kw = (
            abs(horizon.load_kw) + horizon.pv_kw + store.max_charge_kw + store.max_discharge_kw
        )
        _one_way(model, flows.bought, flows.sold, most_kw, is_inverted)
    if one_way_battery:
        most_kw = np.full(len(soc), max(store.max_charge_kw, store.max_discharge_kw))
        may_pay = is_inverted | _may_waste(horizon, store)
        _one_way(model, flows.charged, flows.discharged, most_kw, may_pay)
    return model


def _may_waste(horizon: Horizon, store: BatteryParameters) -> NDArray[np.bool_]:
    is_paid = np.minimum(horizon.import_price, horizon.export_price) < 0
    must_go = (horizon.pv_subsidy > 0) | (horizon.load_kw < 0)
    return is_paid | must_go | (horizon.max_export_kw < store.max_discharge_kw)


def _add_flows(model: LinearModel, horizon: Horizon, store: BatteryParameters) -> _Flows:
    """Equations 1, 2 and 9. A negative load is production that cannot be curtailed."""
    hours, buy, sell = horizon.step_hours, horizon.import_price, horizon.export_price
    wear, subsidy, fixed_kw = store.wear_cost, horizon.pv_subsidy, np.maximum(-horizon.load_kw, 0)
    prices = -sell - subsidy, -subsidy, -subsidy, buy, buy, wear - sell, wear
    pv_grid, pv_load, pv_battery, grid_battery, grid_load, battery_grid, battery_load = (
        model.variables(0, np.inf, hours * price) for price in prices
    )
    produced = model.rows(fixed_kw, fixed_kw + horizon.pv_kw)
    _add_sum(model, produced, [pv_grid, pv_load, pv_battery])
    consumed = model.rows(horizon.load_kw + fixed_kw, horizon.load_kw + fixed_kw)
    _add_sum(model, consumed, [grid_load, pv_load, battery_load])
    if unsubsidised_eur := hours * subsidy @ fixed_kw:
        model.variables(1, 1, unsubsidised_eur)
    return _Flows(
        np.array([grid_battery, grid_load]),
        np.array([battery_grid, pv_grid]),
        np.array([grid_battery, pv_battery]),
        np.array([battery_grid, battery_load]),
    )


def _add_storage(
    model: LinearModel, horizon: Horizon, store: BatteryParameters, flows: _Flows
) -> Indices:
    """Equations 3 to 6."""
    hours = horizon.step_hours
    worth, start_kwh = np.zeros((2, len(hours)))
    worth[-1], start_kwh[0] = store.final_value, store.initial_kwh
    soc = model.variables(min(store.floor_kwh, store.initial_kwh), store.capacity_kwh, -worth)
    balance = model.rows(start_kwh, start_kwh)
    model.add(balance, soc)
    model.add(balance[1:], soc[:-1], -1)
    _add_sum(model, balance, flows.charged, -hours * store.charge_efficiency)
    _add_sum(model, balance, flows.discharged, hours / store.discharge_efficiency)
    _add_limit(model, horizon, flows.charged, np.full(len(soc), store.max_charge_kw), None)
    _add_limit(model, horizon, flows.discharged, np.full(len(soc), store.max_discharge_kw), None)
    return soc


def _add_limit(
    model: LinearModel, horizon: Horizon, pair: Indices, kw: Floats, price: Floats | float | None
) -> None:
    """Equations 4, 5, 7 and 8. With a price, the limit may be passed."""
    rows = model.rows(-np.inf, kw)
    _add_sum(model, rows, pair)
    if price is not None:
        model.add(rows, model.variables(0, np.inf, horizon.step_hours * price), -1)


def _add_floor(model: LinearModel, store: BatteryParameters, flows: _Flows, soc: Indices) -> None:
    """A step may discharge only if it ends at the floor or above."""
    allowed = model.variables(np.zeros(len(soc)), 1, integer=True)
    power, level = (model.rows(-np.inf, np.zeros(len(soc))) for _ in range(2))
    _add_sum(model, power, flows.discharged)
    model.add(power, allowed, -store.max_discharge_kw)
    model.add(level, allowed, store.floor_kwh)
    model.add(level, soc, -1)


def _one_way(
    model: LinearModel, forth: Indices, back: Indices, most_kw: Floats, steps: NDArray[np.bool_]
) -> None:
    """Equations 10 to 12, with one binary for the two and a tight big M."""
    most_kw = most_kw[steps]
    goes_forth = model.variables(np.zeros(len(most_kw)), 1, integer=True)
    forth_rows, back_rows = model.rows(-np.inf, 0 * most_kw), model.rows(-np.inf, most_kw)
    _add_sum(model, forth_rows, forth[:, steps])
    _add_sum(model, back_rows, back[:, steps])
    model.add(forth_rows, goes_forth, -most_kw)
    model.add(back_rows, goes_forth, most_kw)


def _add_sum(
    model: LinearModel, rows: Indices, flows: Indices | list[Indices], factors: ArrayLike = 1.0
) -> None:
    for flow in flows:
        model.add(rows, flow, factors)
