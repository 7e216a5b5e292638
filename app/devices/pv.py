"""Solar panels: they give what there is, unless curtailing pays or a limit needs it."""

from collections.abc import Mapping
from math import inf
from typing import Any, ClassVar

from app.devices.base import Device, Forecasts, MeterPrices
from app.devices.wording import Wording
from app.ledger.metering import Reading
from app.site.assets import Pv
from app.state.context import StepContext
from solvers.dispatch import Asset
from solvers.dispatch.deviation import Sides
from solvers.scheduling.parts import Curtailable, FixedPower


class PvDevice(Device[Pv]):
    READINGS: ClassVar = {"measured_kw", "available_kw"}
    GOALS: ClassVar = {"forecast_kw"}
    WORDING = Wording()

    @property
    def label(self) -> str:
        return "PV"

    @property
    def subsidy(self) -> float:
        return self.asset.subsidy

    @property
    def profile_field(self) -> str:
        return "available_kw"

    def reading(self, posted: Mapping[str, Any]) -> Reading:
        """Its power and its sun. For panels that take no cap, either tells the other."""
        power_kw, sun_kw = posted.get("measured_kw"), posted.get("available_kw")
        if self.asset.curtailable:
            return Reading(power_kw, sun_kw)
        if self.asset.measured_kw is not None:
            return Reading(power_kw, None if power_kw is None else -power_kw)
        return Reading(None if sun_kw is None else -sun_kw, sun_kw)

    def cost_curve(self, context: StepContext, prices: MeterPrices) -> Asset:
        pv, low_kw = self.asset, self.asset.bounds_kw[0]
        if not pv.curtailable:
            return Asset(id=pv.id, measured_kw=low_kw)
        cost = Sides(up=pv.subsidy)
        bounds = {"min_kw": low_kw, "max_kw": 0.0, "optimum_kw": low_kw}
        return Asset(id=pv.id, deviation_cost=cost, fallback_kw=pv.fallback_kw, **bounds)

    def fallback_kw(self, curve: Asset) -> float:
        """Its stated cap, not cut to the present sun: an outage may start at night."""
        pv = self.asset
        return min(pv.fallback_kw, 0.0) if pv.curtailable and pv.fallback_kw else curve.safe_kw

    def plan_part(self, forecasts: Forecasts) -> Curtailable | FixedPower:
        pv = self.asset
        sun_kw = forecasts.sun_kw(pv.id, max(pv.sun_kw, 0.0), pv.forecast_kw, pv.rated_kw or inf)
        return Curtailable(sun_kw, pv.subsidy) if pv.curtailable else FixedPower(-sun_kw)
