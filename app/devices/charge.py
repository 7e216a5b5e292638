"""Combine the reading of a charge with the energy that was counted.

An exact sensor is taken at its word. But many show whole per cents, repeat an old value for a
while, or wobble at rest. The count then knows better, unless the reading contradicts it.
"""

from abc import abstractmethod
from typing import NamedTuple

from app.copies import replace
from app.devices.base import Device, Model
from app.site.notice import Notice
from app.state.asset_runtime import ChargeSensor
from app.state.stored import StoredSite

# These are shares of the capacity. A reading that stands still over this much is not exact.
NOTICEABLE_SHARE = 0.001
# A reading may flip to the next whole per cent, and back.
WOBBLE_SHARE = 0.0105
# No sensor is coarser. A reading that stands still over more than this is frozen.
COARSEST_SHARE = 0.051
# At rest, a flow under this share of the tolerance is standby use, and not charge.
STANDBY_SHARE = 0.1
# The same charge, posted again after this long without any, is a new reading.
REPEAT_SECONDS = 3_600.0


class ChargeReading(NamedTuple):
    kwh: float
    size_kwh: float
    session: str = ""


class ChargedDevice(Device[Model]):
    """A device whose charge is read."""

    @property
    @abstractmethod
    def charge_reading(self) -> ChargeReading | None:
        """Its latest reading, and the capacity by which that is judged."""

    def notices(self) -> list[Notice]:
        sensor, read = self.runtime.sensor, self.charge_reading
        if not (sensor and read and sensor.is_lagging):
            return []
        if abs(sensor.moved_kwh) <= COARSEST_SHARE * read.size_kwh:
            return []
        message = (
            f"its charge has read {sensor.read_kwh:.1f} kWh while {abs(sensor.moved_kwh):.1f} kWh "
            "flowed: the counted energy is used in its place"
        )
        return [Notice(kind="frozen_reading", id=self.id, message=message)]

    def _count(self, stored: StoredSite, time: float) -> None:
        """Keep `progress_kwh` as the estimate of the charge, less its reading."""
        if (read := self.charge_reading) is None:
            return
        runtime = self.runtime
        read_at = max(stored.state.time_of(self.id, name) for name in ("soc_kwh", "soc_percent"))
        sensor, flow_kwh = runtime.sensor or ChargeSensor(read.kwh), self._flow_kwh(stored, time)
        progress_kwh, moved_kwh = runtime.progress_kwh + flow_kwh, sensor.moved_kwh + flow_kwh
        if (read_at, read.kwh) != (runtime.progress_from, sensor.read_kwh):
            since_kwh = self._counted_kwh(stored, read_at, time)
            counted_kwh = sensor.read_kwh + progress_kwh - since_kwh
            if self._goes_on(read, read_at):
                sensor = replace(sensor, moved_kwh=moved_kwh - since_kwh)
                charge_kwh, sensor = _fused(sensor, read, counted_kwh, is_resting=not flow_kwh)
            else:
                charge_kwh, sensor = read.kwh, ChargeSensor(read.kwh, read.session)
            progress_kwh = charge_kwh - read.kwh + since_kwh
            moved_kwh = sensor.moved_kwh + since_kwh
        sensor = replace(sensor, moved_kwh=moved_kwh)
        self.runtime = replace(
            runtime, progress_kwh=progress_kwh, progress_from=read_at, sensor=sensor
        )

    def _flow_kwh(self, stored: StoredSite, time: float) -> float:
        """What it has stored since the last step."""
        flow_kwh = self._counted_kwh(stored, self.runtime.decided_at, time)
        standby_kwh = STANDBY_SHARE * self.tolerance_kw * (time - self.runtime.decided_at) / 3600
        return 0.0 if self.runtime.setpoint_kw == 0 and abs(flow_kwh) <= standby_kwh else flow_kwh

    def _goes_on(self, read: ChargeReading, read_at: float) -> bool:
        """Whether a new reading belongs with the ones before it."""
        sensor, seconds = self.runtime.sensor, read_at - self.runtime.progress_from
        return (
            sensor is not None and sensor.session == read.session and 0 < seconds < REPEAT_SECONDS
        )


def _fused(
    sensor: ChargeSensor, read: ChargeReading, counted_kwh: float, *, is_resting: bool
) -> tuple[float, ChargeSensor]:
    """The best estimate of the charge, given a new reading and the count for the same time."""
    read_kwh, size_kwh, _ = read
    if read_kwh == sensor.read_kwh:
        is_lagging = abs(sensor.moved_kwh) > NOTICEABLE_SHARE * size_kwh
        return counted_kwh, replace(sensor, is_lagging=sensor.is_lagging or is_lagging)
    resolution_kwh = _resolution_kwh(sensor, abs(read_kwh - sensor.read_kwh), size_kwh)
    off_kwh, wobble_kwh = abs(read_kwh - counted_kwh), WOBBLE_SHARE * size_kwh
    # At rest, a slow sensor has had the time to catch up.
    doubt_kwh = min(resolution_kwh, wobble_kwh) if is_resting else resolution_kwh
    if off_kwh > abs(sensor.moved_kwh):
        doubt_kwh = max(doubt_kwh, wobble_kwh)
    sensor = ChargeSensor(read_kwh, sensor.session, resolution_kwh=resolution_kwh)
    return counted_kwh if off_kwh <= doubt_kwh else read_kwh, sensor


def _resolution_kwh(sensor: ChargeSensor, step_kwh: float, size_kwh: float) -> float:
    """A sensor that has shown itself coarse stays so, while it moves in whole steps."""
    known_kwh = sensor.resolution_kwh
    if known_kwh and abs(step_kwh / known_kwh - max(round(step_kwh / known_kwh), 1)) < 0.01:
        return known_kwh
    return min(step_kwh, COARSEST_SHARE * size_kwh) if sensor.is_lagging else 0.0
