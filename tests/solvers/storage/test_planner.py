import numpy as np
import pytest

from app.series import ReadOptions, read_series
from benchmarks.battery import year_problem
from solvers.linear import NoSolutionError, run
from solvers.storage import BatteryProblem, plan_battery
from solvers.storage.document import as_arrays
from solvers.storage.dynamic_program import Terms
from solvers.storage.reference import build_reference
from tests.support.storage import random_case

BATTERY = {"capacity_kwh": 100, "max_charge_kw": 50, "max_discharge_kw": 50}


def planned(battery, **site):
    return plan_battery(BatteryProblem(**{"step_minutes": 60} | site, battery=BATTERY | battery))


@pytest.mark.parametrize(("both_ways", "cost_eur"), [(True, 1425.88729), (False, 1445.18542)])
def test_the_papers_parts_cost_what_its_schedules_do(shared, both_ways, cost_eur):
    table = read_series([shared / "data/energy-flow/test_data.xlsx"], ReadOptions(timezone="UTC"))
    pv, load, *cents = (column.values.tolist() for column in table.columns)
    wear, sell, buy = (np.array(cents) / 100).tolist()
    powers = {"max_charge_kw": 100, "max_discharge_kw": 100, "charge_efficiency": 0.92}
    site = {"load_kw": load, "pv_kw": pv, "import_price": buy, "export_price": sell}
    site |= {"max_import_kw": 700, "max_export_kw": 700, "simultaneous_buy_sell": both_ways}
    plan = planned({"capacity_kwh": 160, "wear_cost": wear} | powers, **site)
    assert plan.cost_eur == pytest.approx(cost_eur, abs=5e-6)


def test_the_real_year_lies_between_the_bounds_that_highs_reaches(shared):
    plan = plan_battery(year_problem(shared / "data/site-year-2023.csv"))
    assert plan.status == "optimal"
    # The dual bound and the best solution of the reference MIP after a minute.
    assert -2225.9909 < plan.cost_eur < -2225.7442


def random_problem(seed):
    horizon, store = random_case(seed)
    names = BatteryProblem.model_fields.keys() & set(horizon._fields)
    site = {name: np.minimum(getattr(horizon, name), 1e3).tolist() for name in names}
    battery = {name: np.array(value).tolist() for name, value in store._asdict().items()}
    battery["final_kwh"] = store.capacity_kwh * (seed % 5) / 4
    minutes = (horizon.step_hours * 60).tolist()
    return BatteryProblem(
        **site, step_minutes=minutes, simultaneous_buy_sell=seed % 3 == 0, battery=battery
    )


def test_limits_and_targets_that_can_be_met_are_met_at_the_lowest_cost():
    for seed in range(120):
        problem = random_problem(seed)
        plan, (horizon, store) = plan_battery(problem), as_arrays(problem)
        target_kwh = max(problem.battery.final_kwh, store.floor_kwh)
        terms = Terms(target_kwh, 500.0, problem.simultaneous_buy_sell)
        highs = build_reference(horizon, store, terms).highs(mip_rel_gap=0.0)
        if plan.violations:
            with pytest.raises(NoSolutionError, match="nfeasible"):
                run(highs)
        else:
            ours_eur = plan.cost_eur + terms.shortfall_cost * plan.shortfall_kwh
            assert ours_eur == pytest.approx(run(highs).cost, abs=1e-4), seed


def test_the_seven_flows_balance_and_give_the_bill():
    for seed in range(120):
        problem = random_problem(seed)
        plan, (horizon, store) = plan_battery(problem), as_arrays(problem)
        flows = np.array(list(plan.flows.model_dump().values()))
        pv_load, pv_battery, pv_grid, grid_load, grid_battery, battery_load, battery_grid = flows
        charged, discharged = pv_battery + grid_battery, battery_load + battery_grid
        bought, sold = grid_load + grid_battery, pv_grid + battery_grid
        produced = horizon.pv_kw - plan.curtailed_kw + np.maximum(-horizon.load_kw, 0)
        assert flows.min() >= 0
        assert not (charged * discharged).any()
        assert problem.simultaneous_buy_sell or not (bought * sold).any()
        assert pv_load + pv_battery + pv_grid == pytest.approx(produced, abs=1e-7)
        assert pv_load + grid_load + battery_load == pytest.approx(
            horizon.load_kw.clip(0), abs=1e-7
        )
        assert charged - discharged == pytest.approx(plan.battery_kw, abs=1e-7)
        rate = horizon.import_price * bought - horizon.export_price * sold
        bill_eur = (rate + store.wear_cost * discharged) @ horizon.step_hours
        assert bill_eur - store.final_value * plan.soc_kwh[-1] == pytest.approx(
            plan.cost_eur, abs=1e-6
        )


def test_under_the_floor_it_discharges_no_further_and_recovers_when_that_is_cheap():
    battery = {"initial_kwh": 14, "floor_kwh": 15}
    plan = planned(battery, load_kw=10, import_price=[0.5, 0.1, 0.5])
    assert (plan.soc_kwh, plan.steps_under_floor) == ([14, 25, 15], 2)


def test_an_end_target_out_of_reach_gives_the_closest_plan_and_its_shortfall():
    battery = {"initial_kwh": 21, "final_kwh": 47, "max_charge_kw": 11}
    plan = planned(battery, import_price=[0.5, 0.25])
    assert (plan.battery_kw, plan.shortfall_kwh, plan.cost_eur) == ([11, 11], 4, 8.25)


def test_an_end_target_gives_way_to_a_limit():
    plan = planned({"final_kwh": 100}, import_price=[0.1, 0.1], max_import_kw=30)
    assert (plan.grid_kw, plan.shortfall_kwh, plan.violations) == ([30, 30], 40, [])


def test_a_full_battery_burns_nothing_at_a_negative_price():
    battery = {"initial_kwh": 100, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    plan = planned(battery, import_price=[-0.2], export_price=-0.2)
    assert (plan.battery_kw, plan.cost_eur) == ([0], 0)


def test_what_is_left_is_not_dumped_at_a_low_last_price():
    prices = [0.3, 0.02]
    plan = planned({"initial_kwh": 80, "final_value": 0.1}, import_price=0.4, export_price=prices)
    assert plan.soc_kwh == [30, 30]


def test_a_spread_below_the_wear_leaves_it_idle():
    plan = planned({"wear_cost": 0.04}, import_price=[0.1, 0.12], export_price=[0.1, 0.12])
    assert plan.battery_kw == [0, 0]


def test_it_fills_before_the_limit_drops_even_at_a_loss():
    plan = planned(
        {}, load_kw=50, import_price=[0.5, 0.4, 0.1, 0.1], max_import_kw=[90, 90, 20, 20]
    )
    assert (plan.status, plan.grid_kw) == ("optimal", [70, 90, 20, 20])


def test_a_load_that_cannot_be_served_names_its_steps_and_no_breach_is_deepened():
    site = {"load_kw": [90, 130, 130], "import_price": [0.1, 0.1, 0.3], "max_import_kw": 100}
    plan = planned({}, **site)
    assert (plan.status, plan.grid_kw, plan.cost_eur) == ("over_limit", [100, 130, 120], 59)
    assert [(each.step, each.excess_kw) for each in plan.violations] == [(1, 30), (2, 20)]
