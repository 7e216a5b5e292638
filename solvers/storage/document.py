"""The battery planner's document, and its translation to arrays."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from solvers.fields import Document, Flag, Limit, NonNegative, Number
from solvers.storage.dynamic_program import BatteryParameters, Horizon
from solvers.varying import (
    VARIES,
    VaryingLimit,
    VaryingNonNegative,
    VaryingNumber,
    count_steps,
    spread,
)

Efficiency = Annotated[float, Field(strict=True, ge=0.01, le=1)]
Minutes = Annotated[float, Field(strict=True, ge=0.001, le=1_000_000)]
VaryingMinutes = Annotated[Minutes | Annotated[list[Minutes], Field(min_length=1)], VARIES]


class PlannedBattery(Document):
    """A battery to plan. Its powers are measured on the site's side."""

    capacity_kwh: NonNegative = Field(examples=[160])
    """The most kWh that it holds."""
    max_charge_kw: Limit = Field(examples=[100])
    """The most kW that it takes."""
    max_discharge_kw: Limit = Field(examples=[100])
    """The most kW that it gives."""
    charge_efficiency: Efficiency = Field(default=1.0, examples=[0.92])
    """kWh stored per kWh taken."""
    discharge_efficiency: Efficiency = Field(default=1.0, examples=[0.98])
    """kWh given per kWh drawn from the store."""
    initial_kwh: NonNegative = Field(default=0.0, examples=[40])
    """kWh held at the start. It may lie under the floor."""
    floor_kwh: NonNegative = Field(default=0.0, examples=[16])
    """It never discharges to below this many kWh, and ends with at least as many."""
    final_kwh: NonNegative = Field(default=0.0, examples=[80])
    """The least kWh to end with, as far as that can be reached."""
    wear_cost: VaryingNonNegative = Field(default=0.0, examples=[0.02])
    """EUR per kWh discharged."""
    final_value: Number = Field(default=0.0, examples=[0.1])
    """EUR per kWh left at the end."""

    @field_validator("initial_kwh", "floor_kwh", "final_kwh")
    @classmethod
    def _fits(cls, kwh: float, info: ValidationInfo) -> float:
        if kwh > info.data.get("capacity_kwh", np.inf):
            raise ValueError(f"is more than capacity_kwh, {info.data['capacity_kwh']:g}")
        return kwh


class BatteryProblem(Document):
    """A site with one battery. A value that varies in time is a list with one entry per step."""

    step_minutes: VaryingMinutes = Field(examples=[15])
    """The minutes for which each kW value holds."""
    load_kw: VaryingNumber = Field(default=0.0, examples=[[40, 60]])
    """Consumption in kW. A negative load is production that cannot be curtailed."""
    pv_kw: VaryingNonNegative = Field(default=0.0, examples=[[0, 80]])
    """Available PV in kW, positive. The plan may curtail it."""
    import_price: VaryingNumber = Field(default=0.0, examples=[[0.1, 0.3]])
    """EUR paid per kWh imported."""
    export_price: VaryingNumber = Field(default=0.0, examples=[0.05])
    """EUR earned per kWh exported; negative when exporting costs money."""
    max_import_kw: VaryingLimit = Field(default=None, examples=[150])
    """The most kW from the grid; null for no limit."""
    max_export_kw: VaryingLimit = Field(default=None, examples=[200])
    """The most kW to the grid; null for no limit."""
    simultaneous_buy_sell: Flag = False
    """Whether a step may buy for the load and the battery while it sells what the site supplies."""
    battery: PlannedBattery
    """The battery."""

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        count_steps(self)
        return self


def as_arrays(problem: BatteryProblem) -> tuple[Horizon, BatteryParameters]:
    """Turn the document into the horizon and battery that `look_ahead` takes."""
    steps, battery = count_steps(problem), problem.battery

    horizon = Horizon(
        step_hours=spread(problem.step_minutes, steps) / 60,
        load_kw=spread(problem.load_kw, steps),
        pv_kw=spread(problem.pv_kw, steps),
        import_price=spread(problem.import_price, steps),
        export_price=spread(problem.export_price, steps),
        max_import_kw=spread(problem.max_import_kw, steps),
        max_export_kw=spread(problem.max_export_kw, steps),
        peak_kw=np.zeros(steps),
        peak_price=np.zeros(steps),
        pv_subsidy=np.zeros(steps),
    )
    store = BatteryParameters(*(getattr(battery, name) for name in BatteryParameters._fields))
    return horizon, store._replace(wear_cost=spread(battery.wear_cost, steps))
