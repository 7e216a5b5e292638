import numpy as np

from solvers.storage.curves import MAX_POINTS
from solvers.storage.dynamic_program import Terms, look_ahead
from tests.support.storage import BREACH_COST, horizon_of, replay, store_of


def test_curves_that_keep_doubling_are_thinned_within_the_stated_gap():
    """A subset sum: a step earns most when idle or at full power, and the battery must fill."""
    hours = np.random.default_rng(0).uniform(10, 20, 24)
    horizon = horizon_of(24, step_hours=hours, load_kw=-0.5, import_price=-0.1, export_price=0.1)
    full_kwh = hours[::2].sum()
    store = store_of(capacity_kwh=full_kwh, max_charge_kw=1.0, max_discharge_kw=0.0)
    outlook = look_ahead(horizon, store, 24, BREACH_COST, Terms(full_kwh, 1.0))
    replay(horizon, store, outlook)
    assert max(len(soc_kwh) for soc_kwh, _ in outlook.curves) <= MAX_POINTS
    loss_eur = outlook.cost_eur + full_kwh - outlook.soc_kwh[-1] + 0.05 * hours.sum()
    assert -1e-9 <= loss_eur <= outlook.gap_eur
    assert 0 < outlook.gap_eur < 0.5
