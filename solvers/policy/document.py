"""The policy planner's document, and its translation to arrays."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from solvers.fields import Amount, Signed
from solvers.hydrogen import Hydrogen
from solvers.policy.tables import STEP, Cell, Tank
from solvers.storage.document import BatteryProblem
from solvers.storage.dynamic_program import BatteryParameters, Horizon
from solvers.varying import count_steps, spread

Count = Annotated[int, Field(strict=True, ge=2, le=5_000)]
# A store without room still needs two levels that differ.
LEAST_ROOM = 1e-9


class PolicyProblem(BatteryProblem):
    """A site with one battery, whose level is also moved by what no forecast saw."""

    noise_kwh: Amount = 0.0
    """The standard deviation of that move, in kWh per root hour."""
    unmet_cost: Amount = 100.0
    """EUR for each kWh of demand that is not met, or that the battery lacks at the end."""
    leak_kw: Amount = 0.0
    """kW that the battery loses, down to its floor."""
    constant_kw: Signed = 0.0
    """The constant policy to compare with: the kW that it asks of the grid in every step."""
    hydrogen: Hydrogen | None = None
    """A second store."""
    levels: Count | None = None
    """How many levels of the battery are told apart. Omitted: 300, or 100 with hydrogen."""
    hydrogen_levels: Count = 50
    """How many levels of the tank are told apart."""

    @property
    def shape(self) -> tuple[int, int]:
        """The levels of the tank, and of the battery."""
        if self.hydrogen:
            return self.hydrogen_levels, self.levels or 100
        return 1, self.levels or 300

    @property
    def size(self) -> int:
        """A measure of the work to plan it.

        Noise ties each level to many others, which counts once more for every thousand.
        """
        blurring = 1 + self.shape[1] // 1000 * bool(self.noise_kwh)
        return count_steps(self) * self.shape[0] * self.shape[1] * blurring

    @model_validator(mode="after")
    def _starts_on_its_levels(self) -> Self:
        if self.battery.initial_kwh < self.battery.floor_kwh:
            raise ValueError("battery.initial_kwh is under floor_kwh, where a policy has no levels")
        return self


def steps_of(horizon: Horizon, store: BatteryParameters) -> Any:
    """The horizon as the table of steps that the kernels read."""
    steps = np.zeros(len(horizon.step_hours), STEP)
    for name, values in horizon._asdict().items():
        steps["hours" if name == "step_hours" else name] = values
    steps["wear_cost"] = store.wear_cost
    return steps


def within_reach(steps: Any, stores_kw: float) -> Any:
    """Replace infinite grid limits by ones that nothing reaches, since the kernels add them up."""
    far_kw = np.abs(steps["load_kw"]) + steps["pv_kw"] + stores_kw + 1
    for name in ("max_import_kw", "max_export_kw"):
        steps[name] = np.minimum(steps[name], far_kw)
    return steps


def cell_of(store: BatteryParameters, levels: int, noise_kwh: float, shortest_hours: float) -> Cell:
    """The battery as the kernels take it.

    A power that would more than fill it in a step is cut, for the sake of precision.
    """
    room_kwh = max(store.capacity_kwh - store.floor_kwh, LEAST_ROOM)
    filling_kw = 2 * room_kwh / store.charge_efficiency / shortest_hours
    powers_kw = min(store.max_charge_kw, filling_kw), min(store.max_discharge_kw, filling_kw)
    efficiencies = store.charge_efficiency, store.discharge_efficiency
    figures = map(float, (room_kwh / (levels - 1), *powers_kw, *efficiencies, 0.0, noise_kwh))
    return Cell(*figures, False)  # type: ignore[call-arg, arg-type]


def tank_of(hydrogen: Hydrogen, levels: int, steps: Any) -> Tank:
    """The tank as the kernels take it. Also fills in the hydrogen fields of `steps`."""
    count, hours = len(steps), steps["hours"]
    steps["demand_kg"] = hours * spread(hydrogen.demand_kg_per_hour, count)
    converted_kg = hydrogen.electrolyser_kw * hydrogen.kg_per_kwh
    converted_kg += hydrogen.fuel_cell_kw / hydrogen.kwh_per_kg
    far_kg = hydrogen.tank_kg + steps["demand_kg"] + hours * converted_kg
    for way in ("buy", "sell"):
        if (price := getattr(hydrogen, f"{way}_per_kg")) is not None:
            most_kg = hours * spread(getattr(hydrogen, f"max_{way}_kg_per_hour"), count)
            steps[f"{way}_per_kg"], steps[f"max_{way}_kg"] = price, np.minimum(most_kg, far_kg)
    spacing_kg = max(hydrogen.tank_kg, LEAST_ROOM) / (levels - 1)
    return Tank(spacing_kg, *(getattr(hydrogen, name) for name in Tank._fields[1:]))
