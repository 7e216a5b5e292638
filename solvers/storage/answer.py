"""The battery planner's answer."""

from typing import Literal

from pydantic import Field

from solvers.fields import Document


class Flows(Document):
    """Where the power goes in each step. None is negative."""

    pv_to_load_kw: list[float] = Field(examples=[[40]])
    """kW of PV that the site uses."""
    pv_to_battery_kw: list[float] = Field(examples=[[20]])
    """kW of PV that charge the battery."""
    pv_to_grid_kw: list[float] = Field(examples=[[10]])
    """kW of PV that are sold."""
    grid_to_load_kw: list[float] = Field(examples=[[0]])
    """kW bought for the load."""
    grid_to_battery_kw: list[float] = Field(examples=[[0]])
    """kW bought for the battery."""
    battery_to_load_kw: list[float] = Field(examples=[[0]])
    """kW from the battery that the site uses."""
    battery_to_grid_kw: list[float] = Field(examples=[[0]])
    """kW from the battery that are sold."""


class ValueCurve(Document):
    """What it is worth to end the first step with more charge. Straight between its points."""

    soc_kwh: list[float] = Field(examples=[[0, 40, 100]])
    """Charges in kWh, from the floor to the capacity."""
    value_eur: list[float] = Field(examples=[[0, 12, 15]])
    """EUR saved in the later steps, against ending at the floor. Penalties count in it."""


class StepViolation(Document):
    """A step in which the plan passes a grid limit."""

    step: int
    """Counted from 0."""
    limit: Literal["max_import_kw", "max_export_kw"]
    """The limit's field."""
    excess_kw: float = Field(examples=[10])
    """By how many kW."""


class BatteryPlan(Document):
    """The cheapest schedule. Import and charging are positive."""

    status: Literal["optimal", "feasible", "over_limit"]
    """`feasible`: within `gap_eur` of the optimum. `over_limit`: the closest to the limits."""
    cost_eur: float = Field(examples=[12.5])
    """EUR for energy and wear, less the final value of what is left."""
    gap_eur: float = Field(examples=[0])
    """No plan is cheaper by more than this many EUR."""
    battery_kw: list[float] = Field(examples=[[20, -20]])
    """The battery's kW in each step."""
    grid_kw: list[float] = Field(examples=[[60, 40]])
    """The site's net kW in each step."""
    soc_kwh: list[float] = Field(examples=[[5, 0]])
    """kWh held at the end of each step."""
    curtailed_kw: list[float] = Field(examples=[[0, 0]])
    """kW of PV left unused in each step."""
    flows: Flows
    """The seven flows between PV, grid, battery and load."""
    value_curve: ValueCurve
    """The value of stored energy."""
    violations: list[StepViolation]
    """The steps that pass a grid limit."""
    shortfall_kwh: float = Field(examples=[0])
    """kWh by which the last charge misses `final_kwh` or the floor."""
    steps_under_floor: int
    """How many steps start with a charge under the floor."""
