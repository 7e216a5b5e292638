"""One connector of an OCPP charger: from its messages to a car's readings. It reads no clock.

A stay lasts until the connector is free again, and may hold several transactions. Its energy is
unknown if it began before we listened.
"""

from math import inf

from app.edge.drivers.ocpp_samples import Sample

SUSPENDED = ("SuspendedEV", "SuspendedEVSE")
IN_TRANSACTION = ("Charging", *SUSPENDED)
# In any other status, a car that is plugged in cannot be charged.
CONNECTED = ("Preparing", *IN_TRANSACTION)
STATUSES = (*CONNECTED, "Available", "Finishing", "Reserved", "Unavailable", "Faulted")
# Over less time than this, a register's last digit would decide the power.
LEAST_SPAN_SECONDS = 5.0
# If only older samples come for this long, the charger's clock was set back.
LATE_SECONDS = 30.0


class Connector:
    def __init__(self) -> None:
        self.status: str | None = None
        self.transaction_id: int | None = None
        self.stay_kwh: float | None = None
        self.soc_percent: float | None = None
        self._ended_id: int | None = None
        self._register_kwh: float | None = None
        self._anchor: tuple[float, float] | None = None
        """The time and the register from which the next mean power is taken."""
        self._has_told_power = False
        self._power_kw, self._power_at = 0.0, -inf
        self._newest_time = self._newest_at = -inf

    @property
    def is_connected(self) -> bool:
        return self.status in CONNECTED

    def power(self, now: float, max_age_seconds: float) -> tuple[float | None, float]:
        """The power in kW and its age. A charger may repeat its last power after a stop."""
        age_seconds = max(now - self._power_at, 0.0)
        if self.status in IN_TRANSACTION and age_seconds <= max_age_seconds:
            return self._power_kw, age_seconds
        return None if self.status in (None, "Charging") else 0.0, 0.0

    def note_status(self, status: str) -> None:
        if status not in STATUSES or status == self.status:
            return
        if status == "Available":
            self._end_transaction()
            self.stay_kwh, self.soc_percent = 0.0, None
        elif status == "Preparing" and self.stay_kwh is None:
            self.stay_kwh = 0.0
        if status != "Charging":
            self._power_at, self._anchor = -inf, None
        self.status = status

    def start(self, transaction_id: int, register_kwh: float | None) -> None:
        self._end_transaction()
        self.transaction_id, self._register_kwh = transaction_id, register_kwh
        self.stay_kwh = self.stay_kwh or 0.0
        if self.status not in IN_TRANSACTION:
            self.status = "Charging"

    def stop(self, register_kwh: float | None) -> None:
        self._count(register_kwh)
        self._end_transaction()
        self.status = "Finishing"

    def note_samples(self, samples: list[Sample], transaction_id: int | None, now: float) -> None:
        if transaction_id is not None and transaction_id != self.transaction_id:
            if transaction_id == self._ended_id or self.status not in (None, *IN_TRANSACTION):
                return
            # It outlived our restart, or began while the charger was offline.
            self._end_transaction()
            self.transaction_id, self.stay_kwh = transaction_id, None
            self.status = self.status or "Charging"
        for sample in samples:
            if sample.time >= self._newest_time or now - self._newest_at > LATE_SECONDS:
                self._newest_time, self._newest_at = sample.time, now
                self._note_sample(sample, now)

    def _note_sample(self, sample: Sample, now: float) -> None:
        self._has_told_power |= sample.power_kw is not None
        power_kw = sample.power_kw if self._has_told_power else self._mean_power_kw(sample)
        if power_kw is not None:
            self._power_kw, self._power_at = power_kw, min(sample.time, now)
        if self.transaction_id is not None:
            self._count(sample.register_kwh)
        if sample.soc_percent is not None and self.is_connected:
            self.soc_percent = sample.soc_percent

    def _mean_power_kw(self, sample: Sample) -> float | None:
        if sample.register_kwh is None:
            return None
        time, register_kwh = self._anchor or (inf, inf)
        seconds, energy_kwh = sample.time - time, sample.register_kwh - register_kwh
        if 0 <= seconds < LEAST_SPAN_SECONDS:
            return None
        self._anchor = (sample.time, sample.register_kwh)
        return 3600 * energy_kwh / seconds if seconds > 0 and energy_kwh >= 0 else None

    def _count(self, register_kwh: float | None) -> None:
        """A register that falls, as some do to 0 for a moment, counts from its highest again."""
        if register_kwh is None:
            return
        highest_kwh = register_kwh if self._register_kwh is None else self._register_kwh
        if self.stay_kwh is not None:
            self.stay_kwh += max(register_kwh - highest_kwh, 0.0)
        self._register_kwh = max(register_kwh, highest_kwh)

    def _end_transaction(self) -> None:
        if self.transaction_id is not None:
            self._ended_id = self.transaction_id
        self.transaction_id = self._register_kwh = self._anchor = None
        self._power_at = -inf
