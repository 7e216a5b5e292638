"""The battery planner, schedule included, against the seven-flow LP and MIP on HiGHS."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from app.series import read_series
from benchmarks import measure
from solvers.storage import BatteryProblem, plan_battery, warm_up
from solvers.storage.document import as_arrays
from solvers.storage.dynamic_program import BatteryParameters, Horizon, Terms, look_ahead

YEAR = Path(__file__).resolve().parents[2] / "shared" / "data" / "site-year-2023.csv"
DAY_STEPS, YEAR_STEPS = 96, 35_040
BREACH_COST = 1000.0


def figures() -> Iterator[measure.Figure]:
    if not YEAR.is_file():
        print(f"Skipped: it needs the real data in {YEAR}")
        return
    warm_up()
    problem = year_problem()
    real, store = as_arrays(problem)
    store = store._replace(wear_cost=problem.battery.wear_cost)
    yield from _convex(real, store)
    days = [day for day in _days(real) if day.import_price.min() < 0]
    pairs = [min((_race(day, store, True, on) for on in (True, False)), key=_ratio) for day in days]
    yield measure.speedup(f"{len(days)} days with a negative import price, MIP", pairs, 20)
    seconds = measure.seconds_of(_plan_year)
    yield measure.at_most("the real year, from its file to the answer", seconds, 1, " s")
    yield measure.at_most("its memory", measure.peak_megabytes(_plan_year), 300, " MB")
    tenfold = Horizon(*(np.tile(values, 10) for values in real))
    plans = (partial(look_ahead, each, store, 0, BREACH_COST) for each in (real, tenfold))
    yield measure.at_most("time for ten times the steps", measure.growth(*plans), 20, "x")


def year_problem(path: Path = YEAR) -> BatteryProblem:
    table = read_series([path])
    market_price = table.column("day_ahead_eur_mwh", "price")
    battery = {"capacity_kwh": 160, "max_charge_kw": 100, "max_discharge_kw": 100}
    return BatteryProblem(
        step_minutes=15,
        load_kw=table.column("load_kw", "power").tolist(),
        pv_kw=table.column("pv_kw", "power").tolist(),
        import_price=(market_price + 0.02 + 0.0226).tolist(),
        export_price=(market_price - 0.01).tolist(),
        max_import_kw=150,
        max_export_kw=200,
        battery=battery | {"charge_efficiency": 0.92, "wear_cost": 0.02},
    )


def _plan_year() -> None:
    plan_battery(year_problem()).model_dump_json()


def _convex(real: Horizon, store: BatteryParameters) -> Iterator[measure.Figure]:
    lift = np.maximum(-real.export_price, 0)
    year = real._replace(
        import_price=real.import_price + lift, export_price=real.export_price + lift
    )
    for steps, cases in {DAY_STEPS: _days(year)[::15], YEAR_STEPS: [year]}.items():
        for presolve in (True, False):
            pairs = [_race(case, store, False, presolve) for case in cases]
            name = f"{steps:,} convex steps, LP, presolve {'on' if presolve else 'off'}"
            yield measure.speedup(name, pairs, 100)


def _days(year: Horizon) -> list[Horizon]:
    columns = (values.reshape(-1, DAY_STEPS) for values in year)
    return [Horizon(*day) for day in zip(*columns, strict=True)]


def _ratio(pair: tuple[float, float]) -> float:
    return pair[1] / pair[0]


def _race(
    horizon: Horizon, store: BatteryParameters, is_mixed: bool, presolve: bool
) -> tuple[float, float]:
    # Here, so that HiGHS is no part of the memory that is measured.
    from solvers.storage.reference import build_reference

    model = build_reference(horizon, store, Terms(), one_way_battery=is_mixed)
    highs = partial(model.highs, presolve="on" if presolve else "off")
    peer_seconds, peer_eur = measure.highs_seconds(highs)
    plan = partial(look_ahead, horizon, store, 0, BREACH_COST)
    # The MIP stops at its default relative gap.
    measure.require_equal(plan().cost_eur, peer_eur, 1e-4 if is_mixed else 1e-7)
    return measure.seconds_of(plan), peer_seconds
