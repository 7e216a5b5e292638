"""The seam for kinds of asset: all that the rest of the service may ask of one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from app.devices.wording import Wording
from app.ledger.metering import Reading
from app.site import Equipment, Timeline
from app.site.assets import Pool
from app.site.notice import Notice
from app.state.asset_runtime import AssetRuntime
from app.state.context import StepContext
from app.state.stored import ControlState
from solvers.arrays import Floats
from solvers.dispatch import Asset
from solvers.scheduling.parts import Part, Storage

Model = TypeVar("Model", bound=Equipment)

# A device gets this long to reach a new setpoint.
SETTLE_SECONDS = 30.0
# It follows while it is within this share of its rating of its setpoint, or within the kW below.
TOLERANCE_SHARE = 0.1
LEAST_TOLERANCE_KW = 1.0
AT_REST = AssetRuntime(0.0, 0.0, 0.0)


class MeterPrices(NamedTuple):
    """What a kWh earns and costs now at an asset's meter, in EUR."""

    selling: float
    buying: float


class Forecasts(Protocol):
    """What an asset will do in each step of a plan: as posted, or else by its past."""

    times: Floats

    def load_kw(self, name: str, now_kw: float, posted: Timeline | None) -> Floats: ...

    def sun_kw(
        self, name: str, now_kw: float, posted: Timeline | None, most_kw: float
    ) -> Floats: ...


class Device(ABC, Generic[Model]):
    """One asset, with what the service remembers of it. A kind is a subclass."""

    READINGS: ClassVar[set[str]]
    """The fields that a site reports as it goes. They call for no new plan."""
    GOALS: ClassVar[set[str]] = set()
    """Other fields that change in daily use. Like readings, they stay out of the audit log."""
    WORDING: ClassVar[Wording]

    def __init__(self, asset: Model, runtime: AssetRuntime = AT_REST) -> None:
        self.id, self.asset, self.runtime = asset.id, asset, runtime

    @property
    @abstractmethod
    def label(self) -> str:
        """What a person calls it."""

    @abstractmethod
    def cost_curve(self, context: StepContext, prices: MeterPrices) -> Asset:
        """What it can do until the next step, and what each power costs it."""

    @abstractmethod
    def plan_part(self, forecasts: Forecasts) -> Part:
        """What it is to the plan."""

    # Readings

    def reading(self, posted: Mapping[str, Any]) -> Reading:
        """What its posted fields tell the ledger."""
        return Reading(posted.get("measured_kw"))

    @property
    def is_tracked(self) -> bool:
        """Whether it needs a runtime."""
        asset = self.asset
        return asset.controllable and (asset.measured_kw is not None or asset.is_sluggish)

    @property
    def tolerance_kw(self) -> float:
        low_kw, high_kw = self.asset.bounds_kw
        return max(LEAST_TOLERANCE_KW, TOLERANCE_SHARE * max(-low_kw, high_kw))

    def catch_up(self, state: ControlState, time: float) -> None:
        """Bring its runtime up to `time`, with the readings that came since the last step."""
        self.runtime = state.motions.get(self.id) or self._first_runtime(time)
        error_kw = self._error_kw()
        has_settled = (
            state.time_of(self.id, "measured_kw") - self.runtime.moved_at >= SETTLE_SECONDS
        )
        if abs(error_kw) <= self.tolerance_kw:
            error_kw = 0.0
        if error_kw != self.runtime.error_kw and (has_settled or self.runtime.error_kw):
            self.runtime = replace(self.runtime, error_kw=error_kw)

    def note_setpoint(self, setpoint_kw: float, curve: Asset, time: float) -> None:
        """Remember a new setpoint, which was chosen on this curve."""
        runtime, ranges_kw = self.runtime, curve.ranges_kw
        has_moved = abs(setpoint_kw - runtime.setpoint_kw) > self.tolerance_kw / 2
        has_switched = (setpoint_kw == 0) != (runtime.setpoint_kw == 0)
        is_limited = self.asset.has_operating_limits
        self.runtime = replace(
            runtime,
            setpoint_kw=setpoint_kw,
            decided_at=time,
            moved_at=time if has_moved else runtime.moved_at,
            switched_at=time if has_switched else runtime.switched_at,
            reach_kw=(ranges_kw[0][0], ranges_kw[-1][1]) if is_limited else None,
        )

    def _count_energy(self, state: ControlState, mark: float, start: float, time: float) -> None:
        """Count on from the last decision; or afresh from `start`, if `mark` is a new one."""
        if state.ledger is None:
            return
        progress_kwh = 0.0
        if mark == self.runtime.progress_from:
            start, progress_kwh = self.runtime.decided_at, self.runtime.progress_kwh
        progress_kwh += self._stored_kwh(state.ledger.asset_kwh(self.id, start, time))
        self.runtime = replace(self.runtime, progress_kwh=progress_kwh, progress_from=mark)

    def _stored_kwh(self, taken_kwh: float) -> float:
        return taken_kwh

    def _possible_kw(self, setpoint_kw: float) -> float:
        low_kw, high_kw = self.asset.bounds_kw
        return min(max(setpoint_kw, low_kw), high_kw)

    def _error_kw(self) -> float:
        """Its bounds may have moved before or after the reading: both will do."""
        if (measured_kw := self.asset.measured_kw) is None:
            return 0.0
        setpoint_kw = self.runtime.setpoint_kw
        from_kw, to_kw = sorted((setpoint_kw, self._possible_kw(setpoint_kw)))
        return measured_kw - min(max(measured_kw, from_kw), to_kw)

    def _first_runtime(self, time: float) -> AssetRuntime:
        """How long it has been as it is, nobody knows: it may switch, and ramp for a minute."""
        power_kw = self.asset.safe_kw if self.asset.measured_kw is None else self.asset.measured_kw
        is_on = abs(power_kw) > TOLERANCE_SHARE * self.tolerance_kw
        return AssetRuntime(power_kw if is_on else 0.0, time - 60, time)

    # What only some kinds have

    def notices(self) -> list[Notice]:
        return []

    def fallback_kw(self, curve: Asset) -> float:
        """What the site should have it do, should no next answer come."""
        return curve.safe_kw

    def shortfall_kwh(self, context: StepContext) -> float:
        """What it will lack at its deadline, now that its setpoint is decided."""
        return 0.0

    @property
    def charge_kwh(self) -> float | None:
        return None

    @property
    def deadline(self) -> float | None:
        """How far the plan must look for its sake, in seconds since 1970."""
        return None

    @property
    def pool(self) -> Pool | None:
        """Tanks whose starts are planned."""
        return None

    @property
    def storage(self) -> Storage | None:
        return None

    @property
    def subsidy(self) -> float | None:
        """EUR per kWh produced. None unless it produces what the weather allows."""
        return None

    @property
    def profile_field(self) -> str | None:
        """The reading that a backtest may take from a column."""
        return None
