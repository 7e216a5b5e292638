"""One linear program for what assets share: fuses, limits, prices and the month's peak.

Limits are soft, so there is always a plan.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple, assert_never

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.linear import LinearModel, run
from solvers.quarters import QUARTER_HOURS
from solvers.scheduling.parts import Curtailable, EnergyDemand, FixedPower, Part, Storage

# In EUR/kWh: above any shortfall, as the minute would have it.
LIMIT_PENALTY = 1e4
# In EUR/kWh for each step. At equal prices sooner is safer.
WAITING_COST = 2e-6
MOST_SECONDS = 30.0


class Delivery(NamedTuple):
    """What became of an energy demand."""

    marginal_price: float
    """What its last kWh costs, in EUR/kWh."""
    shortfall_kwh: float


class Schedule(NamedTuple):
    power_kw: dict[str, Floats]
    deliveries: dict[str, Delivery]
    peak_kw: Floats
    """For each step, the peak of its month."""


class SiteProgram:
    """Add the parts, then the limits and prices on sums of them, then the peaks; and solve."""

    def __init__(self, starts: Floats, hours: Floats) -> None:
        self._starts, self._hours, self._zeros = starts, hours, np.zeros(len(hours))
        self._model = LinearModel()
        self._power: dict[str, Indices] = {}
        # A car that leaves within a step draws more than its mean while it is there.
        self._crowding: dict[str, Floats] = {}
        self._demands: dict[str, tuple[int, int]] = {}
        self._peaks: Indices = np.zeros(0, np.int64)

    def add_part(self, name: str, part: Part, final_value: float) -> None:
        """Add one asset. Stored energy that is left at the end is worth `final_value` a kWh."""
        match part:
            case FixedPower():
                power = self._model.variables(part.power_kw, part.power_kw)
            case Curtailable():
                power = self._model.variables(-part.available_kw, 0.0, part.subsidy * self._hours)
            case Storage():
                power = self._add_storage(part, final_value)
            case EnergyDemand():
                power = self._add_demand(name, part)
            case _:
                assert_never(part)
        self._power[name] = power

    def hold(self, name: str, power_kw: Floats) -> None:
        """Fix an asset's power in the first steps."""
        self._model.add(self._model.rows(power_kw, power_kw), self._power[name][: len(power_kw)])

    def add_limit(self, members: Sequence[str], export_kw: Floats, import_kw: Floats) -> None:
        """-export limit <= sum - breach above + breach below <= import limit"""
        model = self._model
        if np.isfinite(export_kw).any() or np.isfinite(import_kw).any():
            rows = model.rows(-export_kw, import_kw)
            for name in members:
                model.add(rows, self._power[name], self._crowding.get(name, 1.0))
            for sign in (1.0, -1.0):
                model.add(rows, model.variables(0.0, inf, LIMIT_PENALTY * self._hours), sign)

    def add_prices(
        self, members: Sequence[str], at_kw: Floats, below: Floats, above: Floats
    ) -> None:
        """sum - part below - part above = at_kw, each part at its price"""
        model, rows = self._model, self._sum_rows(members, at_kw, at_kw)
        model.add(rows, model.variables(-inf, 0.0, below * self._hours), -1.0)
        model.add(rows, model.variables(0.0, inf, above * self._hours), -1.0)

    def add_peaks(
        self, price: float, peak_kw: float, so_far_kwh: float, months: Indices, weights: Floats
    ) -> None:
        """the quarter's energy, with that so far, <= a quarter of an hour x peak / weight

        `months` is 0 for a step in the running month, whose peak is `peak_kw`, and 1 for the next.
        """
        self._peaks = self._model.variables([peak_kw, 0.0], inf, price)[months]
        if price:
            room_kw = np.append(-so_far_kwh / self._hours[0], self._zeros[1:])
            rows = self._sum_rows(list(self._power), self._zeros - inf, room_kw)
            self._model.add(rows, self._peaks, -QUARTER_HOURS / self._hours / weights)

    def solve(self) -> Schedule:
        highs = self._model.highs(presolve="off", time_limit=MOST_SECONDS)
        values, prices = run(highs).values, highs.getSolution().row_dual
        power_kw = {name: values[variables] for name, variables in self._power.items()}
        deliveries = {
            name: Delivery(prices[row], float(values[shortfall]))
            for name, (row, shortfall) in self._demands.items()
        }
        return Schedule(power_kw, deliveries, values[self._peaks])

    def _add_storage(self, storage: Storage, final_value: float) -> Indices:
        """charge[t] = charge[t - 1] + hours (gain x charging - discharging / loss)"""
        model, hours, zeros = self._model, self._hours, self._zeros
        charging = model.variables(zeros, storage.max_charge_kw)
        discharging = model.variables(0.0, storage.max_discharge_kw, storage.wear_cost * hours)
        lowest_kwh = min(storage.floor_kwh, storage.initial_kwh)
        charge = model.variables(
            lowest_kwh, storage.capacity_kwh, np.append(zeros[1:], -final_value)
        )
        start_kwh = np.append(storage.initial_kwh, zeros[1:])
        rows = model.rows(start_kwh, start_kwh)
        model.add(rows, charge)
        model.add(rows[1:], charge[:-1], -1.0)
        model.add(rows, charging, -hours * storage.charge_efficiency)
        model.add(rows, discharging, hours / storage.discharge_efficiency)
        power, rows = model.variables(zeros - inf, inf), model.rows(zeros, 0.0)
        for variables, sign in ((power, 1.0), (charging, -1.0), (discharging, 1.0)):
            model.add(rows, variables, sign)
        return power

    def _add_demand(self, name: str, demand: EnergyDemand) -> Indices:
        """sum of hours x power + shortfall = energy. One with no time left takes what it can."""
        model, hours, steps = self._model, self._hours, np.arange(len(self._hours))
        if demand.deadline and demand.deadline > self._starts[0]:
            share = ((demand.deadline - self._starts) / 3600 / hours).clip(0, 1)
            self._crowding[name] = 1 / np.where(share > 1e-3, share, 1.0)
            power = model.variables(0.0, demand.max_kw * share, WAITING_COST * steps * hours)
        else:
            haste = demand.shortfall_cost / 2 / len(hours)
            power = model.variables(0.0, demand.max_kw, haste * steps * hours)
        shortfall = model.variables(0.0, inf, demand.shortfall_cost)
        row = model.rows(demand.energy_kwh, demand.energy_kwh)
        model.add(row, power, hours)
        model.add(row, shortfall)
        if demand.energy_kwh:
            self._demands[name] = int(row[0]), int(shortfall[0])
        return power

    def _sum_rows(self, members: Sequence[str], low_kw: Floats, high_kw: Floats) -> Indices:
        rows = self._model.rows(low_kw, high_kw)
        for name in members:
            self._model.add(rows, self._power[name])
        return rows
