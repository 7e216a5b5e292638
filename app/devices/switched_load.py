"""A machine that is on or off, and must have run for some time by its deadline."""

from datetime import datetime
from typing import ClassVar

from app.copies import replace
from app.devices.base import LeftAlone
from app.devices.deferrable import NEGLIGIBLE_HOURS, DeferrableDevice
from app.site.assets import SwitchedLoad
from app.site.recurring import Recurring
from app.state.context import StepContext
from app.state.stored import StoredSite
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
        return self._demand_for(missing_kwh, load.run_minutes)

    @property
    def due(self) -> datetime | Recurring | None:
        return self.asset.deadline

    @property
    def task(self) -> float | None:
        return self.runtime.progress_from

    def left_alone(self, lead_kwh: float) -> LeftAlone | None:
        load = self.asset
        need_kwh = load.power_kw * load.run_minutes / 60 - self.runtime.progress_kwh - lead_kwh
        minutes = 60 * need_kwh / load.power_kw if need_kwh > self.negligible_kwh else 0.0
        return LeftAlone(load.model_copy(update={"run_minutes": minutes}), need_kwh)

    def _count(self, stored: StoredSite, time: float) -> None:
        """A new deadline starts a new count."""
        runtime, progress_kwh = self.runtime, 0.0
        mark = self.demand.deadline or stored.state.time_of(self.id, "run_minutes")
        if mark == runtime.progress_from:
            progress_kwh = runtime.progress_kwh + self._counted_kwh(
                stored, runtime.decided_at, time
            )
        self.runtime = replace(runtime, progress_kwh=progress_kwh, progress_from=mark)

    def _demand_now(self, context: StepContext) -> EnergyDemand:
        """Within its minimum run time it goes on, even if its work is done."""
        demand, running_kwh = self.demand, self.asset.power_kw * context.hold_hours
        if self.runtime.must_run_on(self.asset.min_run_minutes, context.time):
            return demand._replace(energy_kwh=max(demand.energy_kwh, running_kwh))
        return demand
