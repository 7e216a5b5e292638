"""An asset with no `kind`: a load, or one whose cost curve comes from the caller."""

from typing import ClassVar

from app.devices.base import Device, Forecasts, LeftAlone, MeterPrices, Silence
from app.devices.wording import Wording
from app.site.assets import Curve, Pool
from app.state.context import StepContext
from solvers.dispatch import Asset
from solvers.dispatch.deviation import Sides
from solvers.scheduling.parts import FixedPower

# In EUR/kWh: a pool that names no cost leaves its plan for a limit, and for no ordinary price.
POOL_COST = 1.0


class CurveDevice(Device[Curve]):
    READINGS: ClassVar = {"measured_kw", "min_kw", "max_kw", "optimum_kw", "deviation_cost"}
    GOALS: ClassVar = {"allowed_kw", "forecast_kw"}
    WORDING = Wording()

    @property
    def label(self) -> str:
        return "flexible" if self.asset.controllable else "load"

    @property
    def pool(self) -> Pool | None:
        return self.asset.pool

    @property
    def profile_field(self) -> str | None:
        return None if self.asset.controllable else "measured_kw"

    def left_alone(self, lead_kwh: float) -> LeftAlone | None:
        """When a pool's tanks would have heated by themselves, nobody knows."""
        return None if self.pool else LeftAlone(self.asset)

    def silence(self, seconds: float, daylight_share: float) -> Silence | None:
        """A load may have stopped, or have grown without bound. A producer may have stopped."""
        if self.asset.controllable:
            return super().silence(seconds, daylight_share)
        last_kw = self.asset.bounds_kw[0]
        return Silence(min(last_kw, 0.0), max(last_kw, 0.0), is_unbounded=last_kw >= 0)

    def cost_curve(self, context: StepContext, prices: MeterPrices) -> Asset:
        """The caller's curve, around the planned power if a plan has one for it."""
        asset, guidance = self.asset, context.guidance
        if not (guidance and (planned := guidance.targets.get(self.id)) and asset.controllable):
            return asset
        if (step := guidance.step_at(context.time)) >= len(planned.power_kw):
            return asset
        cost = asset.deviation_cost if "deviation_cost" in asset.model_fields_set else POOL_COST
        if planned.down_cost:
            cost = Sides(down=planned.down_cost[step], up=planned.up_cost[step])
        changes = {"optimum_kw": planned.power_kw[step], "deviation_cost": cost}
        return asset.model_copy(update=changes)

    def plan_part(self, forecasts: Forecasts) -> FixedPower:
        """A load that takes what it would like to."""
        now_kw = self.asset.nearest_allowed_kw(self.asset.optimum_kw)
        return forecasts.load(self.id, now_kw, self.asset.forecast_kw)
