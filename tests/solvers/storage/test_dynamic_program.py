import numpy as np
import pytest

from solvers.linear import run
from solvers.storage import dynamic_program as module
from solvers.storage.backward import SPARE_POINTS, Workspace
from solvers.storage.dynamic_program import Horizon, Terms, look_ahead
from solvers.storage.reference import build_reference
from tests.support.storage import BREACH_COST, horizon_of, random_case, replay, store_of

EXACT = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9}


def optimum_eur(horizon, store, terms):
    return run(build_reference(horizon, store, terms, BREACH_COST).highs(**EXACT)).cost


def with_breaches_eur(horizon, outlook):
    return outlook.cost_eur + BREACH_COST * outlook.excess_kw @ horizon.step_hours


def check_case(seed, most_steps=9):
    horizon, store = random_case(seed, most_steps)
    terms = Terms(store.capacity_kwh / 2, float(seed % 5 == 0), buys_and_sells=seed % 3 == 0)
    outlook = look_ahead(horizon, store, 0, BREACH_COST, terms)
    replay(horizon, store, outlook, terms.buys_and_sells)
    shortfall_eur = terms.shortfall_cost * max(0, terms.final_kwh - outlook.soc_kwh[-1])
    ours_eur = with_breaches_eur(horizon, outlook) + shortfall_eur
    assert ours_eur == pytest.approx(optimum_eur(horizon, store, terms), abs=1e-5), seed
    assert outlook.gap_eur == 0


def test_random_cases_cost_what_highs_finds():
    for seed in range(200):
        check_case(seed)


def test_a_curve_is_the_optimum_of_the_remaining_steps_at_every_charge():
    for seed in range(40):
        horizon, store = random_case(seed, 6)
        curves = look_ahead(horizon, store, 99, BREACH_COST).curves
        assert len(curves) == len(horizon.load_kw)
        assert curves[-1][1] == pytest.approx(-store.final_value * curves[-1][0])
        soc_kwh, cost_eur = curves[0]
        assert (soc_kwh[0], soc_kwh[-1]) == (store.floor_kwh, store.capacity_kwh)
        rest = Horizon(*(values[1:] for values in horizon))
        wear_cost = np.broadcast_to(store.wear_cost, len(curves))[1:]
        for kwh in np.linspace(store.floor_kwh, store.capacity_kwh, 3 * (len(curves) > 1)):
            peer_eur = optimum_eur(
                rest, store._replace(initial_kwh=kwh, wear_cost=wear_cost), Terms()
            )
            assert np.interp(kwh, soc_kwh, cost_eur) == pytest.approx(peer_eur, abs=1e-5), seed


def test_a_full_pool_changes_nothing(monkeypatch):
    cases = [random_case(seed, 200) for seed in range(20)]
    roomy = [look_ahead(*case, 200, BREACH_COST) for case in cases]
    monkeypatch.setattr(module._thread, "work", Workspace.allocate(2 * SPARE_POINTS))
    for case, expected in zip(cases, roomy, strict=True):
        outlook = look_ahead(*case, 200, BREACH_COST)
        assert np.array_equal(outlook.battery_kw, expected.battery_kw)
        assert np.array_equal(np.hstack(outlook.curves), np.hstack(expected.curves))


def test_among_equal_costs_the_battery_is_idle():
    horizon = horizon_of(8, load_kw=10, pv_kw=[0, 30] * 4, import_price=0.1, export_price=0.1)
    outlook = look_ahead(horizon, store_of(initial_kwh=40, final_value=0.1), 0, BREACH_COST)
    assert not outlook.battery_kw.any()


def test_a_missing_price_is_refused_by_name():
    with pytest.raises(ValueError, match="import_price of step 1 cannot be nan"):
        look_ahead(horizon_of(2, import_price=[0.1, np.nan]), store_of(), 0, BREACH_COST)
