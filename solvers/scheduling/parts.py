"""What an asset can be in a plan. Arrays have one value per step."""

from typing import NamedTuple

from solvers.arrays import Floats


class FixedPower(NamedTuple):
    """A power that the plan does not move."""

    power_kw: Floats


class Curtailable(NamedTuple):
    """Production that may be held back."""

    available_kw: Floats
    subsidy: float
    """EUR earned per kWh produced."""


class Storage(NamedTuple):
    """Energy that can be taken now and given back later."""

    capacity_kwh: float
    floor_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    initial_kwh: float
    wear_cost: float
    noise_kwh: float | None = None
    """The forecast's error per root hour, if the stochastic policy is to value the charge."""


class EnergyDemand(NamedTuple):
    """Energy that must be taken by a deadline."""

    energy_kwh: float
    deadline: float | None
    """In seconds since 1970."""
    max_kw: float
    shortfall_cost: float
    goal: str
    """Tells this demand from a later one of the same asset."""


Part = FixedPower | Curtailable | Storage | EnergyDemand
