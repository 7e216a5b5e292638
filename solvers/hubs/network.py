"""A group of members as one convex program, in each step:

at each member:  import - export + pv used + from its cable = load + demand
at the battery:  sum of the cables + charge - discharge + electrolyser - fuel cell = 0
level' = level + (e_in charge - discharge / e_out) dt, and likewise the tank
charge / its most + discharge / its most <= 1: the two may share a step, one after the other
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.hubs.document import EarningDemand, HubMember, HubProblem, ImportPenalty
from solvers.hubs.groups import Group, Schedule
from solvers.hubs.program import ConvexProgram
from solvers.hydrogen import Hydrogen
from solvers.varying import spread

NOISE_KW = 1e-4


class _Meter(NamedTuple):
    bought: Indices
    sold: Indices
    pv: Indices
    demand: tuple[Indices, Floats] | None
    """The share of its most, and that most."""


def as_network(problem: HubProblem, group: Group) -> Schedule:
    """Plan a group whose members have their own meters, cables or curved costs."""
    return _Network(problem, group).schedule()


class _Network:
    def __init__(self, problem: HubProblem, group: Group) -> None:
        self.group, self.steps = group, len(group.horizon.pv_kw)
        self.model = ConvexProgram(group.horizon.step_hours, _dearest_price(problem, group))
        self.far_kw = _far_kw(problem, group)
        self.bus = self.model.rows(self.model.zeros, 0.0)
        self.excesses: list[Indices] = []
        each_member = zip(group.members, group.loads_kw, group.pvs_kw, strict=True)
        self.meters = [self._member(*each, problem.penalty) for each in each_member]
        self._limit(self.meters, group.horizon.max_import_kw, group.horizon.max_export_kw)
        self.battery = self._battery()
        self.hydrogen = self._hydrogen(problem.hydrogen) if problem.hydrogen else None

    def schedule(self) -> Schedule:
        values, cost_eur = self.model.solve()
        zeros, names = self.model.zeros, (member.id for member in self.group.members)
        charge, discharge, level = (values[each] for each in self.battery)
        excess_kw = sum((values[each] for each in self.excesses), zeros)
        demands = {
            name: each.demand for name, each in zip(names, self.meters, strict=True) if each.demand
        }
        schedule = Schedule(
            cost_eur,
            sum((values[each.bought] - values[each.sold] for each in self.meters), zeros),
            charge - discharge,
            level,
            self.group.horizon.pv_kw - sum((values[each.pv] for each in self.meters), zeros),
            excess_kw * (excess_kw > NOISE_KW),
            {name: values[shares] * most_kw for name, (shares, most_kw) in demands.items()},
        )
        if self.hydrogen is None:
            return schedule
        making, burning, tank = (values[each] for each in self.hydrogen)
        return schedule._replace(converter_kw=making - burning, hydrogen_kg=tank)

    def _member(
        self, member: HubMember, load_kw: Floats, pv_kw: Floats, penalty: ImportPenalty | None
    ) -> _Meter:
        model, horizon = self.model, self.group.horizon
        balance, cable_kw = (
            model.rows(load_kw, load_kw),
            self._near(spread(member.cable_kw, self.steps)),
        )
        bought = model.powers(0.0, np.inf, horizon.import_price)
        sold = model.powers(0.0, np.inf, -horizon.export_price)
        pv, cable = model.powers(0.0, pv_kw), model.powers(-cable_kw, cable_kw)
        for variables, sign in ((bought, 1.0), (sold, -1.0), (pv, 1.0), (cable, 1.0)):
            model.add(balance, variables, sign)
        model.add(self.bus, cable)
        if penalty and penalty.quadratic:
            model.charge_squares(bought, penalty.quadratic * model.hours)
        if penalty and penalty.exponential:
            model.exponential(bought, penalty.scale_kw, penalty.exponential * model.hours)
        meter = _Meter(
            bought, sold, pv, self._demand(member.demand, balance) if member.demand else None
        )
        self._limit(
            [meter],
            spread(member.max_import_kw, self.steps),
            spread(member.max_export_kw, self.steps),
        )
        return meter

    def _demand(self, demand: EarningDemand, balance: Indices) -> tuple[Indices, Floats]:
        model, most_kw = self.model, spread(demand.max_kw, self.steps)
        full_eur = spread(demand.revenue_price, self.steps) * most_kw * model.hours
        slope = {"linear": 1.0, "quadratic": 2.0, "root": 0.0}[demand.shape]
        shares = model.variables(0.0, 1.0, -slope * full_eur)
        model.add(balance, shares, -most_kw)
        if demand.shape == "quadratic":
            model.charge_squares(shares, full_eur)
        if demand.shape == "root":
            model.roots(shares, full_eur)
        return shares, most_kw

    def _limit(self, meters: list[_Meter], import_kw: Floats, export_kw: Floats) -> None:
        for limit_kw, sign in ((import_kw, 1.0), (export_kw, -1.0)):
            if np.isfinite(limit_kw).any():
                rows = self.model.rows(-np.inf, self._near(limit_kw))
                self.excesses.append(self.model.breaches(self.model.hours))
                self.model.add(rows, self.excesses[-1], -1.0)
                for meter in meters:
                    self.model.add(rows, meter.bought, sign)
                    self.model.add(rows, meter.sold, -sign)

    def _near(self, limit_kw: Floats) -> Floats:
        """A vast figure that stands for no limit would cost the solver all its precision."""
        return np.where(np.isfinite(limit_kw), np.minimum(limit_kw, self.far_kw), np.inf)

    def _battery(self) -> tuple[Indices, Indices, Indices]:
        model, store = self.model, self.group.store
        charge, discharge = self._two_ways(
            store.max_charge_kw, store.max_discharge_kw, store.wear_cost
        )
        low_kwh = min(store.floor_kwh, store.initial_kwh)
        level, rows = self._level(low_kwh, store.capacity_kwh, store.initial_kwh, store.final_value)
        model.add(rows, charge, -store.charge_efficiency * model.hours)
        model.add(rows, discharge, model.hours / store.discharge_efficiency)
        final = model.rows(self.group.final_kwh, np.inf)
        model.add(final, level[-1])
        model.add(final, model.breaches(np.array([store.discharge_efficiency / 4])))
        return charge, discharge, level

    def _hydrogen(self, plant: Hydrogen) -> tuple[Indices, Indices, Indices]:
        model, share = self.model, self.group.share
        making, burning = self._two_ways(
            share * plant.electrolyser_kw, share * plant.fuel_cell_kw, 0.0
        )
        tank, rows = self._level(
            0.0, share * plant.tank_kg, share * plant.initial_kg, plant.final_per_kg
        )
        model.add(rows, making, -plant.kg_per_kwh * model.hours)
        model.add(rows, burning, model.hours / plant.kwh_per_kg)
        demand = share * spread(plant.demand_kg_per_hour, self.steps)
        model.add(rows, model.powers(0.0, demand, -plant.unmet_per_kg), model.hours)
        model.offset += plant.unmet_per_kg * float(demand @ model.hours)
        for way, sign in (("buy", 1.0), ("sell", -1.0)):
            if (price := getattr(plant, f"{way}_per_kg")) is not None and share:
                most = share * spread(getattr(plant, f"max_{way}_kg_per_hour"), self.steps)
                model.add(
                    rows,
                    model.powers(0.0, most, sign * spread(price, self.steps)),
                    -sign * model.hours,
                )
        return making, burning, tank

    def _two_ways(
        self, in_kw: float, out_kw: float, out_cost: Floats | float
    ) -> tuple[Indices, Indices]:
        model = self.model
        taken, given = model.powers(0.0, in_kw), model.powers(0.0, out_kw, out_cost)
        model.add(self.bus, taken)
        model.add(self.bus, given, -1.0)
        if least_kw := min(in_kw, out_kw):
            rows = model.rows(-np.inf, model.zeros + least_kw)
            model.add(rows, taken, least_kw / in_kw)
            model.add(rows, given, least_kw / out_kw)
        return taken, given

    def _level(
        self, low: float, high: float, initial: float, final_value: float
    ) -> tuple[Indices, Indices]:
        model, places = self.model, np.arange(self.steps)
        level = model.variables(low, high, -final_value * (places == self.steps - 1))
        rows = model.rows(initial * (places == 0), initial * (places == 0))
        model.add(rows, level)
        model.add(rows[1:], level[:-1], -1.0)
        return level, rows


def _far_kw(problem: HubProblem, group: Group) -> Floats:
    """More than any meter or cable needs to carry, since buying just to sell never pays."""
    stores_kw = group.store.max_charge_kw + group.store.max_discharge_kw
    if plant := problem.hydrogen:
        stores_kw += plant.electrolyser_kw + plant.fuel_cell_kw
    demands_kw = sum(np.array(each.demand.max_kw) for each in group.members if each.demand)
    members_kw: Floats = np.abs(group.loads_kw).sum(axis=0) + group.horizon.pv_kw + demands_kw
    return members_kw + stores_kw + 1


def _dearest_price(problem: HubProblem, group: Group) -> float:
    prices = [group.horizon.import_price, group.horizon.export_price, group.store.wear_cost]
    prices += [np.array(each.demand.revenue_price) for each in group.members if each.demand]
    dearest = max(
        1.0, abs(group.store.final_value), *(float(np.abs(each).max()) for each in prices)
    )
    return (
        max(dearest, problem.hydrogen.unmet_per_kg * problem.hydrogen.kg_per_kwh / 100)
        if problem.hydrogen
        else dearest
    )
