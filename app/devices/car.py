"""A charger and its car, which must hold its target at departure."""

from typing import ClassVar

from app.devices.deferrable import NEGLIGIBLE_KWH, DeferrableDevice
from app.site.assets import Car
from app.state.stored import ControlState
from solvers.scheduling.parts import EnergyDemand


class CarDevice(DeferrableDevice[Car]):
    READINGS: ClassVar = {"measured_kw", "soc_kwh"}
    GOALS: ClassVar = {"connected", "target_kwh", "departure"}

    @property
    def label(self) -> str:
        return "car"

    @property
    def negligible_kwh(self) -> float:
        return NEGLIGIBLE_KWH

    @property
    def demand(self) -> EnergyDemand:
        car = self.asset
        missing_kwh = car.target_kwh - car.soc_kwh - self.runtime.progress_kwh
        missing_kwh = missing_kwh / car.charge_efficiency if car.connected else 0.0
        return self._demand_for(missing_kwh, car.departure, car.target_kwh)

    def catch_up(self, state: ControlState, time: float) -> None:
        super().catch_up(state, time)
        read_at = state.time_of(self.id, "soc_kwh")
        self._count_energy(state, read_at, read_at, time)

    def _stored_kwh(self, taken_kwh: float) -> float:
        return taken_kwh * self.asset.charge_efficiency

    def _possible_kw(self, setpoint_kw: float) -> float:
        is_full = self.asset.soc_kwh >= self.asset.target_kwh - NEGLIGIBLE_KWH
        return 0.0 if is_full else super()._possible_kw(setpoint_kw)
