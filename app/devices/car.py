"""A charger and its car, which must hold its target at departure."""

from datetime import datetime
from typing import ClassVar

from app.devices.base import LeftAlone
from app.devices.charge import ChargedDevice, ChargeReading
from app.devices.deferrable import NEGLIGIBLE_KWH, DeferrableDevice
from app.site.assets import Car
from app.site.recurring import Recurring
from solvers.scheduling.parts import EnergyDemand

# By this its readings are judged, where its capacity is not given.
SMALL_CAR_KWH = 40.0


class CarDevice(DeferrableDevice[Car], ChargedDevice[Car]):
    READINGS: ClassVar = {"measured_kw", "soc_kwh", "soc_percent"}
    GOALS: ClassVar = {"connected", "target_kwh", "target_percent", "departure"}

    @property
    def label(self) -> str:
        return "car"

    @property
    def negligible_kwh(self) -> float:
        return NEGLIGIBLE_KWH

    @property
    def demand(self) -> EnergyDemand:
        car = self.asset
        missing_kwh = car.goal_kwh - car.read_kwh - self.runtime.progress_kwh
        missing_kwh = missing_kwh / car.charge_efficiency if car.connected else 0.0
        return self._demand_for(missing_kwh, car.goal_kwh)

    @property
    def due(self) -> datetime | Recurring | None:
        return self.asset.departure

    @property
    def charge_reading(self) -> ChargeReading:
        car = self.asset
        # A stay that has a date is the same stay when its driver asks for more.
        goal_kwh = None if isinstance(car.departure, datetime) else car.goal_kwh
        session = f"{car.connected} {goal_kwh} {car.departure}"
        return ChargeReading(
            car.read_kwh, car.capacity_kwh or max(car.goal_kwh, SMALL_CAR_KWH), session
        )

    @property
    def task(self) -> float | None:
        """A stay is one task, whatever its driver changes."""
        return 0.0 if self.asset.connected else None

    def left_alone(self, lead_kwh: float) -> LeftAlone | None:
        car = self.asset
        if not car.connected:
            return None
        soc_kwh = car.read_kwh + self.runtime.progress_kwh + self._stored_kwh(lead_kwh)
        need_kwh = (car.goal_kwh - soc_kwh) / car.charge_efficiency
        soc_kwh = soc_kwh if need_kwh > NEGLIGIBLE_KWH else car.goal_kwh
        # It stays for as long as it is connected, also past its departure.
        changes = {"soc_kwh": soc_kwh, "soc_percent": None, "departure": None}
        return LeftAlone(car.model_copy(update=changes), need_kwh)

    def _may_forget(self, read_at: float, time: float) -> bool:
        """The next car may be another."""
        return not self.asset.connected or super()._may_forget(read_at, time)

    def _stored_kwh(self, taken_kwh: float) -> float:
        return taken_kwh * self.asset.charge_efficiency

    def _possible_kw(self, setpoint_kw: float) -> float:
        car = self.asset
        is_full = (
            car.read_kwh + max(self.runtime.progress_kwh, 0.0) >= car.goal_kwh - NEGLIGIBLE_KWH
        )
        return 0.0 if is_full else super()._possible_kw(setpoint_kw)
