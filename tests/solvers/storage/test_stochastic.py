from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from solvers.storage.dynamic_program import Horizon, expected_costs, follow_costs
from solvers.storage.stochastic import BANDWIDTH, MEMORY_HOURS, Peaks
from tests.support.storage import horizon_of, store_of

BREACH_COST, HOURS, SCENARIOS, STEPS = 5.0, 0.25, 3, 4


def random_case(seed, scenarios=SCENARIOS):
    """The limit lies above every load, so only the peak and the prices decide."""
    dice = np.random.default_rng(seed)
    buying = dice.uniform(0.1, 0.4, STEPS)
    shared = horizon_of(
        STEPS,
        step_hours=HOURS,
        import_price=buying,
        export_price=buying - dice.uniform(0, 0.1),
        max_import_kw=dice.choice([90, np.inf]),
        peak_kw=1e12,
    )
    load_kw, pv_kw = (
        dice.uniform(0, 80, (scenarios, STEPS)),
        dice.uniform(0, 30, (scenarios, STEPS)),
    )
    fan = Horizon(*np.broadcast_arrays(*shared._replace(load_kw=load_kw, pv_kw=pv_kw)))
    losses = dict(
        zip(["charge_efficiency", "discharge_efficiency"], dice.uniform(0.85, 1, 2), strict=True)
    )
    store = store_of(capacity_kwh=20.0, initial_kwh=10.0, wear_cost=0.02, final_value=0.2, **losses)
    return (
        fan,
        store,
        Peaks(
            np.linspace(dice.uniform(0, 40), 130, 200),
            dice.choice([0.0, 0.1, 3.5]),
            dice.choice([0.6, 1.0], STEPS),
        ),
    )


def tables_of(fan, store, peaks):
    final_eur = peaks.price * peaks.levels_kw[:, None] - store.final_value * np.linspace(0, 20, 201)
    return expected_costs(fan, fan.load_kw - fan.pv_kw, store, BREACH_COST, peaks, final_eur)


def chances(net_kw):
    """The probability of each path through the scenarios, of every length."""
    memory_kw, found = (
        net_kw[:, 0].copy(),
        {(each,): 1 / len(net_kw) for each in range(len(net_kw))},
    )
    for step in range(STEPS - 1):
        memory_kw += (net_kw[:, step] - memory_kw) * HOURS / MEMORY_HOURS
        weights = (
            1 + ((memory_kw[:, None] - memory_kw) / (BANDWIDTH * memory_kw.std())) ** 2
        ) ** -2
        weights /= weights.sum(axis=1, keepdims=True)
        for path in product(range(len(net_kw)), repeat=step + 2):
            found[path] = found[path[:-1]] * weights[path[-2:]]
    return found


def tree_optimum(fan, store, peaks):
    """One linear program over every path, in which a decision knows only its own past."""
    paths = chances(fan.load_kw - fan.pv_kw)
    names = ("bought", "sold", "charged", "given", "stored", "peak")
    column = {key: index for index, key in enumerate(product(paths, names))}
    costs, bounds, equal, upper = np.zeros(len(column)), [], [], []

    def row(terms, constant):
        values = np.zeros(len(column) + 1)
        values[[*map(column.get, terms), -1]] = [*terms.values(), constant]
        return values

    for path, chance in paths.items():
        step, is_last = (
            Horizon(*(each[path[-1], len(path) - 1] for each in fan)),
            len(path) == STEPS,
        )
        bought, sold, charged, given, stored, peak = ((path, name) for name in names)
        prices = HOURS * np.array([step.import_price, -step.export_price, 0, store.wear_cost])
        ends = is_last * np.array([-store.final_value, peaks.price])
        costs[column[bought] : column[peak] + 1] = chance * np.append(prices, ends)
        bounds += [
            (0, step.max_import_kw),
            (0, None),
            (0, 50),
            (0, 50),
            (0, 20),
            (peaks.levels_kw[0], None),
        ]
        equal.append(row({bought: 1, sold: -1, charged: -1, given: 1}, step.load_kw - step.pv_kw))
        flows = {
            stored: 1,
            charged: -HOURS * store.charge_efficiency,
            given: HOURS / store.discharge_efficiency,
        }
        before = {(path[:-1], "stored"): -1} if path[1:] else {}
        equal.append(row(flows | before, 0 if before else store.initial_kwh))
        upper += [
            row({bought: peaks.weights[len(path) - 1], peak: -1}, 0),
            *(row({(path[:-1], "peak"): 1, peak: -1}, 0) for _ in before),
        ]
    upper, equal = np.array(upper), np.array(equal)
    return linprog(costs, upper[:, :-1], upper[:, -1], equal[:, :-1], equal[:, -1], bounds).fun


@pytest.mark.parametrize("seed", range(20))
def test_the_expected_cost_is_that_of_a_linear_program_on_the_whole_tree(seed):
    fan, store, peaks = random_case(seed)
    above_eur = tables_of(fan, store, peaks)[0, 0, 100] - tree_optimum(fan, store, peaks)
    # It rounds the peak up to the next level. Below 0 is the linear program's own tolerance.
    assert -1e-4 <= above_eur <= 0.01 + peaks.price * np.diff(peaks.levels_kw)[0]


@pytest.mark.parametrize("seed", range(20))
def test_following_one_scenario_keeps_every_rule_and_costs_what_was_promised(seed):
    fan, store, peaks = random_case(seed, scenarios=1)
    tables, horizon = tables_of(fan, store, peaks), Horizon(*(each[0] for each in fan))
    given = horizon, horizon.load_kw - horizon.pv_kw, store, BREACH_COST, peaks
    battery_kw, soc_kwh, pv_kw = follow_costs(*given, tables)
    grid_kw = horizon.load_kw - pv_kw + battery_kw
    shares = np.where(battery_kw > 0, store.charge_efficiency, 1 / store.discharge_efficiency)
    assert soc_kwh == pytest.approx(10 + np.cumsum(HOURS * battery_kw * shares))
    assert max(np.abs(soc_kwh - 10).max() - 10, np.abs(battery_kw).max() - 50) <= 1e-9
    assert (pv_kw <= horizon.pv_kw + 1e-9).all()
    assert (grid_kw <= horizon.max_import_kw + 1e-9).all()
    prices = np.where(grid_kw > 0, horizon.import_price, horizon.export_price)
    bill_eur = HOURS * (prices @ grid_kw - 0.02 * battery_kw.clip(max=0).sum()) - 0.2 * soc_kwh[-1]
    bill_eur += peaks.price * max((peaks.weights * grid_kw).max(), peaks.levels_kw[0])
    assert bill_eur == pytest.approx(tables[0, 0, 100], abs=0.01 + 0.66 * peaks.price)


def test_a_surge_in_one_of_two_scenarios_makes_charge_worth_half_a_breach():
    shared = horizon_of(1, step_hours=HOURS, max_import_kw=50, peak_kw=1e12)
    fan = Horizon(*np.broadcast_arrays(*shared._replace(load_kw=np.array([[50.0], [70.0]]))))
    peaks, store = Peaks(np.array([1e12]), 0.0, np.ones(1)), store_of(capacity_kwh=10.0)
    costs_eur = expected_costs(fan, fan.load_kw, store, BREACH_COST, peaks, np.zeros((1, 5)))[0, 0]
    assert costs_eur == pytest.approx([12.5, 6.25, 0, 0, 0])
