"""A simulated grid meter, which may be late, and which also sees load that no asset reports."""

from collections import deque
from dataclasses import dataclass, field

from app.twins import Fields, Profile


@dataclass
class GridMeter:
    """It shows its power, or only its two counters if it is given those."""

    unmetered_kw: Profile | None = None
    delay_seconds: float = 0.0
    counters_kwh: tuple[float, float] | None = None
    """What it has counted of import, and of export."""
    _shown_kw: float | None = field(default=None, init=False)
    _unshown: deque[tuple[float, float]] = field(default_factory=deque, init=False)
    """The powers that the delay still hides, oldest first, each with its seconds."""

    def reading(self) -> Fields:
        """Its part of a state post."""
        if self.counters_kwh is not None:
            import_kwh, export_kwh = self.counters_kwh
            return {"meter_import_kwh": import_kwh, "meter_export_kwh": export_kwh}
        return {} if self._shown_kw is None else {"measured_kw": self._shown_kw}

    def record(self, net_kw: float, seconds: float) -> None:
        """Let this power flow for one step."""
        self._unshown.append((net_kw, seconds))
        due_seconds = sum(length for _, length in self._unshown) - self.delay_seconds
        while due_seconds > 1e-6:
            power_kw, length = self._unshown.popleft()
            if length > due_seconds:
                self._unshown.appendleft((power_kw, length - due_seconds))
            self._show(power_kw, min(length, due_seconds))
            due_seconds -= length

    def _show(self, power_kw: float, seconds: float) -> None:
        self._shown_kw, net_kwh = power_kw, power_kw * (seconds / 3600)
        if self.counters_kwh is not None:
            import_kwh, export_kwh = self.counters_kwh
            self.counters_kwh = import_kwh + max(net_kwh, 0.0), export_kwh + max(-net_kwh, 0.0)
