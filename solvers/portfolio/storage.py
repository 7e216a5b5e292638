"""Batteries, buffers and reservoirs.

level[t] = kept x level[t-1] + (e_in charge - discharge / e_out + inflow) dt
min <= level <= max, and level = final at the end of the horizon and of each block
sum of e_in charge dt <= cycles x capacity, in each cycle period
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from solvers.arrays import Indices
from solvers.fields import Amount, Flag, Name, Number, Signed
from solvers.portfolio.fields import Leaf, Period, Series
from solvers.portfolio.grid import firsts
from solvers.portfolio.part import Part
from solvers.portfolio.rules import limit_ramps, one_way, swings_kw
from solvers.portfolio.sums import Sum

Efficiency = Annotated[Number, Field(ge=1e-6, le=100, examples=[0.95])]


class Storage(Leaf):
    """A store of any commodity. Its powers are measured on the node's side."""

    kind: Literal["storage"]
    """Always `storage`."""
    node: Name
    """Where it charges."""
    discharge_node: Name | None = None
    """Where it discharges. Omitted: where it charges."""
    capacity_kwh: Series
    """The most kWh that it holds."""
    floor_kwh: Series = 0.0
    """The least kWh that it holds at the end of a step."""
    ceiling_kwh: Series | None = None
    """The most kWh that it may hold, if that is less than its capacity."""
    max_charge_kw: Series | None = None
    """The most kW that it takes."""
    max_discharge_kw: Series | None = None
    """The most kW that it gives."""
    charge_efficiency: Efficiency = 1.0
    """kWh stored per kWh taken."""
    discharge_efficiency: Efficiency = 1.0
    """kWh given per kWh drawn from the store."""
    loss_per_hour: Annotated[Amount, Field(lt=1)] = 0.0
    """The share of its content that it loses in an hour."""
    inflow_kw: Series = 0.0
    """kW that flow in by themselves. None is spilled."""
    initial_kwh: Series = 0.0
    """kWh held at the start."""
    final_kwh: Series | None = None
    """kWh held at the end. Omitted: as at the start, or free with a `final_value`."""
    final_value: Signed | None = None
    """EUR per kWh left at the end."""
    block: Period | None = None
    """It holds its final level at the end of each such period too."""
    charge_cost: Series = 0.0
    """EUR per kWh taken."""
    discharge_cost: Series = 0.0
    """EUR per kWh given."""
    holding_cost: Series = 0.0
    """EUR per kWh held for an hour."""
    max_cycles: Amount | None = None
    """The most that it stores in each `cycle_period`, as a share of its capacity."""
    cycle_period: Period = "D"
    """The period of `max_cycles`."""
    one_direction: Flag = False
    """Whether it never charges and discharges in one step, which pays at negative prices."""
    ramp_up_kw_per_hour: Series | None = None
    """How fast its net charging can rise, in kW per hour."""
    ramp_down_kw_per_hour: Series | None = None
    """How fast its net charging can fall, in kW per hour."""
    ramps_one_side: Flag = False
    """Whether one ramp spans only charging or only discharging, and not both."""

    @property
    def node_names(self) -> list[str]:
        return [self.node, self.discharge_node or self.node]


def add_storage(storage: Storage, part: Part) -> None:
    """Add a storage to the model: its charging, its level, and their costs and limits."""
    zeros = np.zeros(part.size)
    most_in_kw = part.amounts("max_charge_kw", np.inf)
    most_out_kw = part.amounts("max_discharge_kw", np.inf)
    charge_kw = part.variables("charge", zeros, most_in_kw)
    discharge_kw = part.variables("discharge", zeros, most_out_kw)
    part.take(storage.node, charge_kw)
    part.take(storage.discharge_node or storage.node, -discharge_kw)
    costs = charge_kw * part.values("charge_cost") + discharge_kw * part.values("discharge_cost")
    part.pay(costs * part.hours)
    stored_kwh = charge_kw * (storage.charge_efficiency * part.hours)
    drawn_kwh = discharge_kw * (part.hours / storage.discharge_efficiency)
    _follow_level(storage, part, stored_kwh - drawn_kwh)
    if storage.max_cycles is not None:
        _limit_cycles(storage.max_cycles, part.grid.periods(storage.cycle_period), part, stored_kwh)
    if storage.one_direction:
        one_way(part, charge_kw, discharge_kw, part.steps)
    spans_kw = swings_kw(-most_out_kw, most_in_kw)
    spans_kw = (most_in_kw, most_out_kw) if storage.ramps_one_side else spans_kw
    limit_ramps(part, charge_kw - discharge_kw, *spans_kw)


def _follow_level(storage: Storage, part: Part, gained_kwh: Sum) -> None:
    low_kwh = part.amounts("floor_kwh")
    high_kwh = np.minimum(part.amounts("capacity_kwh"), part.amounts("ceiling_kwh", np.inf))
    part.require_order(low_kwh, high_kwh, "floor_kwh and its capacity")
    level_kwh = part.states["level"] = part.variables("level", low_kwh, high_kwh, is_energy=True)
    kept, initial_kwh = (1 - storage.loss_per_hour) ** part.hours, part.amounts("initial_kwh")[0]
    given_kwh = part.values("inflow_kw") * part.hours
    given_kwh[0] += kept[0] * initial_kwh
    gained_kwh += part.fixed(given_kwh, is_energy=True)
    part.equal("level", level_kwh - level_kwh.earlier() * kept - gained_kwh)
    part.pay(level_kwh * (part.values("holding_cost") * part.hours))
    if storage.final_value is not None:
        part.pay(level_kwh * np.where(part.steps == part.size - 1, -storage.final_value, 0.0))
    if storage.final_kwh is not None or storage.final_value is None:
        ends = part.steps[-1:]
        if storage.block:
            ends = np.append(firsts(part.grid.periods(storage.block))[1:] - 1, ends)
        # A reading may lie a little outside the bounds.
        as_before_kwh = min(max(initial_kwh, low_kwh[-1]), high_kwh[-1])
        final_kwh = part.fixed(part.amounts("final_kwh", as_before_kwh)[ends], is_energy=True)
        part.equal("final level", level_kwh.at(ends) - final_kwh, ends)


def _limit_cycles(cycles: float, periods: Indices, part: Part, stored_kwh: Sum) -> None:
    capacity_kwh = np.bincount(periods, part.amounts("capacity_kwh")) / np.bincount(periods)
    most_kwh = part.fixed(cycles * capacity_kwh, is_energy=True)
    part.at_most(
        "max_cycles", stored_kwh.gathered(periods, len(most_kwh)) - most_kwh, firsts(periods)
    )
