"""Any group of a hub's members as one problem, and the schedule that it gets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.hubs.document import HubMember, HubProblem
from solvers.storage.dynamic_program import BatteryParameters, Horizon
from solvers.storage.planner import closest_outlook
from solvers.varying import count_steps, spread

SIZES = ("capacity_kwh", "floor_kwh", "max_charge_kw", "max_discharge_kw", "initial_kwh")


class Schedule(NamedTuple):
    """What one group of members does in each step, and its cost."""

    cost_eur: float
    grid_kw: Floats
    battery_kw: Floats
    soc_kwh: Floats
    curtailed_kw: Floats
    excess_kw: Floats
    demand_kw: dict[str, Floats]
    converter_kw: Floats | None = None
    hydrogen_kg: Floats | None = None
    is_proven: bool = True


class Group(NamedTuple):
    """Some members as one problem, with their share of the battery."""

    members: list[HubMember]
    loads_kw: Floats
    pvs_kw: Floats
    share: float
    horizon: Horizon
    """With the members' loads and PV added up."""
    store: BatteryParameters
    final_kwh: float


class Groups:
    """Makes the problem of any group of a hub's members."""

    def __init__(self, problem: HubProblem) -> None:
        self._problem, self._shares, steps = problem, problem.battery_shares(), count_steps(problem)
        self._loads_kw = np.array([spread(each.load_kw, steps) for each in problem.members])
        self._pvs_kw = np.array([spread(each.pv_kw, steps) for each in problem.members])
        prices = (spread(each, steps) for each in (problem.import_price, problem.export_price))
        zeros, unlimited = np.zeros(steps), np.full(steps, np.inf)
        hours = spread(problem.step_minutes, steps) / 60
        self._horizon = Horizon(
            hours, zeros, zeros, *prices, unlimited, unlimited, zeros, zeros, zeros
        )  # type: ignore[call-arg]
        store = BatteryParameters(
            *(getattr(problem.battery, name) for name in BatteryParameters._fields)
        )
        self._store = store._replace(wear_cost=spread(problem.battery.wear_cost, steps))

    def of(self, numbers: Sequence[int]) -> Group:
        """The group of these members. The joint limits hold only for all members together."""
        problem, chosen = self._problem, list(numbers)
        share, loads_kw, pvs_kw = (
            self._shares[chosen].sum(),
            self._loads_kw[chosen],
            self._pvs_kw[chosen],
        )
        horizon = self._horizon._replace(load_kw=loads_kw.sum(axis=0), pv_kw=pvs_kw.sum(axis=0))
        if len(chosen) == len(problem.members):
            horizon = horizon._replace(
                max_import_kw=spread(problem.max_import_kw, len(horizon.pv_kw)),
                max_export_kw=spread(problem.max_export_kw, len(horizon.pv_kw)),
            )
        store = self._store._replace(**{name: share * getattr(self._store, name) for name in SIZES})
        final_kwh = max(share * problem.battery.final_kwh, store.floor_kwh)
        members = [problem.members[number] for number in chosen]
        return Group(members, loads_kw, pvs_kw, share, horizon, store, final_kwh)


def as_one_meter(group: Group) -> Schedule:
    """Plan a group as one site with a battery: hundreds of times faster than a general model."""
    found = closest_outlook(group.horizon, group.store, group.final_kwh)
    powers = found.grid_kw, found.battery_kw, found.soc_kwh, group.horizon.pv_kw - found.pv_kw
    return Schedule(found.cost_eur, *powers, found.excess_kw, {}, is_proven=not found.gap_eur)
