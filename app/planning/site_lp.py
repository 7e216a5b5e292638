"""One linear program for what the devices share: fuses, limits and the month's peak.

It gives cars and switched loads their course. For batteries it is a first guess, which the exact
planner then improves on. Limits are soft, so there is always a plan.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from app.devices.deferrable import EnergyDemand, goal_of
from app.planning.inputs import PlanInputs
from app.quarters import month_of
from app.site import Battery, Car, Equipment, ManagedEan, Pv, SwitchedLoad
from app.state.guidance import ChargingSchedule
from solvers.arrays import Floats, Indices
from solvers.linear import LinearModel, run
from solvers.quarters import QUARTER_HOURS

# In EUR/kWh: above any shortfall, as the minute would have it.
BREACH_COST = 1e4
# In EUR/kWh for each step. At equal prices sooner is safer.
WAITING_COST = 2e-6
MOST_SECONDS = 30.0


class Joint(NamedTuple):
    power_kw: dict[str, Floats]
    courses: dict[str, ChargingSchedule]
    peak_kw: Floats
    """For each step, the peak of its month."""


class _Errand(NamedTuple):
    device: Car | SwitchedLoad
    need_row: int
    shortfall: int


def plan_jointly(inputs: PlanInputs) -> Joint:
    program = _Program(inputs)
    highs = program.model.highs(presolve="off", time_limit=MOST_SECONDS)
    values, prices = run(highs).values, highs.getSolution().row_dual
    power_kw = {name: values[variables] for name, variables in program.power.items()}
    courses = {}
    for device, need_row, shortfall in program.errands:
        need = inputs.needs[device.id]
        left_kwh = (
            (need.energy_kwh - np.cumsum(power_kw[device.id] * inputs.hours)).round(9).clip(0)
        )
        shortfall_kwh = float(values[shortfall]) if need.deadline else 0.0
        courses[device.id] = ChargingSchedule(
            goal_of(device), left_kwh.tolist(), prices[need_row], shortfall_kwh
        )
    return Joint(power_kw, courses, values[program.peaks])


class _Program:
    def __init__(self, inputs: PlanInputs) -> None:
        self.inputs, self.model, self.zeros = inputs, LinearModel(), np.zeros(len(inputs.hours))
        self.power: dict[str, Indices] = {}
        # A car that leaves within a step draws more than its mean while it is there.
        self.crowding: dict[str, Floats] = {}
        self.errands: list[_Errand] = []
        for ean in inputs.site.eans:
            self._add_ean(ean)
        everything = list(self.power)
        self._add_limit(everything, inputs.max_export_kw, inputs.max_import_kw)
        self._add_kink(everything, self.zeros, self.zeros, inputs.transport_cost.clip(0))
        self.peaks = self._add_peaks(everything)

    def _add_ean(self, ean: ManagedEan) -> None:
        meter, members = self.inputs.meters[ean.id], [asset.id for asset in ean.assets]
        for asset in ean.assets:
            self.power[asset.id] = self._add_asset(asset, meter.final_value)
            if asset.taxed and (tax := self.inputs.site.consumption_tax) > 0:
                self._add_kink([asset.id], self.zeros, self.zeros, self.zeros + tax)
        for circuit in ean.circuits:
            limits_kw = (
                inf if kw is None else kw for kw in (circuit.max_export_kw, circuit.max_import_kw)
            )
            self._add_limit(circuit.assets, *(self.zeros + kw for kw in limits_kw))
        self._add_limit(members, meter.max_export_kw, meter.max_import_kw)
        # A linear program would buy and sell without end where export pays more.
        selling = np.minimum(meter.export_price, meter.import_price)
        self._add_kink(members, meter.scheduled_kw, selling, meter.import_price)

    def _add_asset(self, asset: Equipment, stored_value: float) -> Indices:
        inputs = self.inputs
        if isinstance(asset, Battery) and asset.id in inputs.soc_kwh:
            return self._add_battery(asset, stored_value)
        if isinstance(asset, Car | SwitchedLoad):
            return self._add_errand(asset, inputs.needs[asset.id])
        if isinstance(asset, Pv) and asset.curtailable:
            return self.model.variables(-inputs.sun_kw[asset.id], 0.0, asset.subsidy * inputs.hours)
        fixed_kw = inputs.fixed_kw.get(asset.id, self.zeros)
        return self.model.variables(fixed_kw, fixed_kw)

    def _add_battery(self, battery: Battery, stored_value: float) -> Indices:
        """charge[t] = charge[t - 1] + hours (gain x charging - discharging / loss)"""
        model, hours, soc_kwh = self.model, self.inputs.hours, self.inputs.soc_kwh[battery.id]
        charging = model.variables(self.zeros, battery.max_charge_kw)
        discharging = model.variables(0.0, battery.max_discharge_kw, battery.wear_cost * hours)
        lowest_kwh = min(battery.floor_kwh + battery.reserve_kwh, soc_kwh)
        charge = model.variables(
            lowest_kwh, battery.capacity_kwh, np.append(self.zeros[1:], -stored_value)
        )
        start_kwh = np.append(soc_kwh, self.zeros[1:])
        rows = model.rows(start_kwh, start_kwh)
        model.add(rows, charge)
        model.add(rows[1:], charge[:-1], -1.0)
        model.add(rows, charging, -hours * battery.charge_efficiency)
        model.add(rows, discharging, hours / battery.discharge_efficiency)
        power, rows = model.variables(self.zeros - inf, inf), model.rows(self.zeros, 0.0)
        for variables, sign in ((power, 1.0), (charging, -1.0), (discharging, 1.0)):
            model.add(rows, variables, sign)
        return power

    def _add_errand(self, device: Car | SwitchedLoad, need: EnergyDemand) -> Indices:
        """sum of hours x power + shortfall = need. One with no time left takes what it can."""
        model, starts, hours = self.model, self.inputs.starts, self.inputs.hours
        most_kw, steps = device.bounds_kw[1], np.arange(len(hours))
        if need.deadline and need.deadline.timestamp() > starts[0]:
            share = ((need.deadline.timestamp() - starts) / 3600 / hours).clip(0, 1)
            self.crowding[device.id] = 1 / np.where(share > 1e-3, share, 1.0)
            power = model.variables(0.0, most_kw * share, WAITING_COST * steps * hours)
        else:
            haste = device.shortfall_cost / 2 / len(hours)
            power = model.variables(0.0, most_kw, haste * steps * hours)
        shortfall = model.variables(0.0, inf, device.shortfall_cost)
        row = model.rows(need.energy_kwh, need.energy_kwh)
        model.add(row, power, hours)
        model.add(row, shortfall)
        if need.energy_kwh:
            self.errands.append(_Errand(device, int(row[0]), int(shortfall[0])))
        return power

    def _sum_rows(self, members: list[str], low_kw: Floats, high_kw: Floats) -> Indices:
        rows = self.model.rows(low_kw, high_kw)
        for name in members:
            self.model.add(rows, self.power[name])
        return rows

    def _add_limit(self, members: list[str], export_kw: Floats, import_kw: Floats) -> None:
        """-export limit <= sum - breach above + breach below <= import limit"""
        if np.isfinite(export_kw).any() or np.isfinite(import_kw).any():
            rows = self.model.rows(-export_kw, import_kw)
            for name in members:
                self.model.add(rows, self.power[name], self.crowding.get(name, 1.0))
            for sign in (1.0, -1.0):
                self.model.add(
                    rows, self.model.variables(0.0, inf, BREACH_COST * self.inputs.hours), sign
                )

    def _add_kink(self, members: list[str], at_kw: Floats, below: Floats, above: Floats) -> None:
        """sum - part below - part above = at_kw"""
        rows, hours = self._sum_rows(members, at_kw, at_kw), self.inputs.hours
        self.model.add(rows, self.model.variables(-inf, 0.0, below * hours), -1.0)
        self.model.add(rows, self.model.variables(0.0, inf, above * hours), -1.0)

    def _add_peaks(self, members: list[str]) -> Indices:
        """the quarter's energy, with what it has had so far, <= a quarter of an hour x peak"""
        inputs, zone = self.inputs, self.inputs.site.zone
        peaks = self.model.variables(
            [inputs.month_peak_kw, 0.0], inf, inputs.site.peak_price_per_kw
        )
        if not inputs.site.peak_price_per_kw:
            return peaks[:1].repeat(len(inputs.hours))
        month = month_of(inputs.starts[0], zone)
        peak_of_step = peaks[
            [int(month_of(start, zone) != month) for start in inputs.starts.tolist()]
        ]
        room_kw = np.append(-inputs.so_far_kwh / inputs.hours[0], self.zeros[1:])
        rows = self._sum_rows(members, self.zeros - inf, room_kw)
        self.model.add(rows, peak_of_step, -QUARTER_HOURS / inputs.hours)
        return peak_of_step
