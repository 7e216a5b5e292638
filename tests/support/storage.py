"""Seeded battery cases, and a replay of a schedule that knows no solver."""

import numpy as np
import pytest

from solvers.storage.dynamic_program import BatteryParameters, Horizon

BREACH_COST = 5.0


def horizon_of(steps, **values):
    limits = {"step_hours": 1, "max_import_kw": np.inf, "max_export_kw": np.inf}
    given = dict.fromkeys(Horizon._fields, 0) | limits | values
    return Horizon(**{name: np.full(steps, value, float) for name, value in given.items()})


def store_of(**values):
    return BatteryParameters(100.0, 0.0, 50.0, 50.0, 1.0, 1.0, 0.0, 0.0, 0.0)._replace(**values)


def random_case(seed, most_steps=9):
    """Half of the cases have round numbers, which make ties and coinciding points."""
    dice = np.random.default_rng(seed)
    steps = dice.integers(1, most_steps + 1)

    def draw(low, high, chance=1.0, otherwise=0.0, size=steps):
        share = dice.integers(0, 5, size) / 4 if seed % 2 else dice.random(size)
        return (low + (high - low) * share) if dice.random() < chance else otherwise

    import_price = draw(-0.2 if dice.random() < 0.5 else 0.1, 0.4)
    horizon = horizon_of(
        steps,
        step_hours=draw(0.25, 1.25, 0.5, 1.0),
        load_kw=draw(-20 if dice.random() < 0.3 else 0, 60, 0.9),
        pv_kw=draw(0, 80, 0.7),
        import_price=import_price,
        export_price=import_price - draw(-0.1 if dice.random() < 0.5 else 0, 0.1, 0.9),
        max_import_kw=draw(0, 80, 0.5, np.inf),
        max_export_kw=draw(0, 80, 0.5, np.inf),
        peak_kw=draw(0, 60),
        peak_price=draw(0, 0.4, 0.3),
        pv_subsidy=draw(0, 0.1, 0.3),
    )
    capacity_kwh = draw(0, 120, size=None)
    store = BatteryParameters(
        capacity_kwh,
        draw(0, capacity_kwh, 0.4, size=None),
        *draw(0, 60, size=2),
        draw(0.6, 1, 0.7, 1.0, size=None),
        draw(0.6, 1, 0.7, 1.0, size=None),
        draw(0, capacity_kwh, size=None),
        draw(0, 0.04, 0.5),
        draw(0, 0.3, 0.5, size=None),
    )
    return horizon, store


def replay(horizon, store, outlook, buys_and_sells=False):
    """Check every physical rule, and that the stated cost is the bill of the stated powers."""
    soc_kwh, bill_eur, noise = store.initial_kwh, 0.0, 1e-6
    wear_cost = np.broadcast_to(store.wear_cost, len(horizon.load_kw))
    for at, row in enumerate(zip(*horizon, strict=True)):
        step = Horizon(*row)
        battery_kw, grid_kw, pv_kw = outlook.battery_kw[at], outlook.grid_kw[at], outlook.pv_kw[at]
        charge_kw, discharge_kw = max(battery_kw, 0), max(-battery_kw, 0)
        assert -store.max_discharge_kw <= battery_kw <= store.max_charge_kw
        assert 0 <= pv_kw <= step.pv_kw
        assert abs(step.load_kw + battery_kw - pv_kw - grid_kw) < noise
        least_kwh = min(soc_kwh, store.floor_kwh)
        stored_kw = charge_kw * store.charge_efficiency - discharge_kw / store.discharge_efficiency
        soc_kwh += stored_kw * step.step_hours
        assert least_kwh - noise <= soc_kwh <= store.capacity_kwh + noise
        assert abs(outlook.soc_kwh[at] - soc_kwh) < noise
        bought_kw = outlook.bought_kw[at] if buys_and_sells else max(grid_kw, 0)
        sold_kw = bought_kw - grid_kw
        assert max(grid_kw, 0) - noise <= bought_kw <= max(step.load_kw, 0) + charge_kw + noise
        excess_kw = max(bought_kw - step.max_import_kw, sold_kw - step.max_export_kw, 0)
        assert abs(outlook.excess_kw[at] - excess_kw) < noise
        bill_eur += step.step_hours * (
            step.import_price * bought_kw
            - step.export_price * sold_kw
            + step.peak_price * max(bought_kw - step.peak_kw, 0)
            + wear_cost[at] * discharge_kw
            - step.pv_subsidy * pv_kw
        )
    assert outlook.cost_eur == pytest.approx(bill_eur - store.final_value * soc_kwh, abs=noise)
