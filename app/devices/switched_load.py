"""A machine that is on or off, and must have run for some time by its deadline."""

from typing import ClassVar

from app.devices.deferrable import NEGLIGIBLE_HOURS, DeferrableDevice
from app.site.assets import SwitchedLoad
from app.state.context import StepContext
from app.state.stored import ControlState
from solvers.scheduling.parts import EnergyDemand


class SwitchedLoadDevice(DeferrableDevice[SwitchedLoad]):
    READINGS: ClassVar = {"measured_kw"}
    GOALS: ClassVar = {"run_minutes", "deadline"}

    @property
    def label(self) -> str:
        return "switched load"

    @property
    def negligible_kwh(self) -> float:
        return self.asset.power_kw * NEGLIGIBLE_HOURS

    @property
    def demand(self) -> EnergyDemand:
        load = self.asset
        missing_kwh = load.power_kw * load.run_minutes / 60 - self.runtime.progress_kwh
        return self._demand_for(missing_kwh, load.deadline, load.run_minutes)

    def catch_up(self, state: ControlState, time: float) -> None:
        """Count what it has run towards its deadline. A new deadline starts a new count."""
        super().catch_up(state, time)
        mark = self.demand.deadline or state.time_of(self.id, "run_minutes")
        self._count_energy(state, mark, time, time)

    def _demand_now(self, context: StepContext) -> EnergyDemand:
        """Within its minimum run time it goes on, even if its work is done."""
        demand, running_kwh = self.demand, self.asset.power_kw * context.hold_hours
        if self.runtime.must_run_on(self.asset.min_run_minutes, context.time):
            return demand._replace(energy_kwh=max(demand.energy_kwh, running_kwh))
        return demand
