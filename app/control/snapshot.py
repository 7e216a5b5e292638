"""From a stored site at one moment to the solver's site: devices become cost curves."""

from operator import is_
from typing import NamedTuple

from app.control.operating_limits import _limited, is_running_on
from app.devices.battery import Prices, battery_curve
from app.devices.deferrable import errand_curve, need_of
from app.site import Battery, Car, Curve, Equipment, ManagedEan, ManagedSite, Pv, SwitchedLoad
from app.site.document import DEFAULT_MARGIN
from app.site.notice import Notice
from app.state.answer import QuarterSoFar
from app.state.asset_runtime import AssetRuntime, charge_kwh
from app.state.context import StepContext
from solvers.dispatch import Asset, Ean, Site
from solvers.dispatch.deviation import Sides
from solvers.quarters import QUARTER_HOURS

# In EUR/kWh: a pool that names no cost leaves its plan for a limit, and for no ordinary price.
POOL_COST = 1.0


class Curves(NamedTuple):
    site: Site
    fallback_kw: dict[str, float]
    notices: list[Notice]


def as_curves(
    site: ManagedSite,
    motions: dict[str, AssetRuntime],
    context: StepContext,
    quarter: QuarterSoFar | None,
    *,
    with_manners: bool = True,
) -> Curves:
    """`site` holds no timelines."""
    found, eans = Curves(site, {}, []), []
    for ean in site.eans:
        assets = [_curve(asset, ean, motions.get(asset.id), context, found) for asset in ean.assets]
        if with_manners and motions:
            assets = [
                _limited(curve, asset, motions[asset.id], context) if asset.id in motions else curve
                for curve, asset in zip(assets, ean.assets, strict=True)
            ]
        so_far_kwh = quarter.eans_kwh[ean.id] if quarter else None
        is_as_it_was = so_far_kwh is ean.quarter_kwh and all(map(is_, assets, ean.assets))
        changed = {"assets": assets, "quarter_kwh": so_far_kwh}
        eans.append(ean if is_as_it_was else ean.model_copy(update=changed))
    changes = {"eans": eans} | (_settlement(site, context, quarter) if quarter else {})
    return found._replace(site=site.model_copy(update=changes))


def _settlement(site: Site, context: StepContext, quarter: QuarterSoFar) -> dict[str, object]:
    peak_kw = max(quarter.month_peak_kw, context.guidance.peak_kw if context.guidance else 0.0)
    margin_kwh = site.quarter_margin_kwh
    if margin_kwh is None:
        size_kw = site.contract_import_kw or site.contract_export_kw or peak_kw
        margin_kwh = DEFAULT_MARGIN * QUARTER_HOURS * size_kw
    return {
        "quarter_elapsed_minutes": quarter.elapsed_minutes,
        "month_peak_kw": peak_kw,
        "quarter_margin_kwh": margin_kwh,
    }


def _curve(
    asset: Equipment,
    ean: ManagedEan,
    runtime: AssetRuntime | None,
    context: StepContext,
    found: Curves,
) -> Asset:
    if isinstance(asset, Curve):
        curve: Asset = _on_target(asset, context)
    elif isinstance(asset, Pv):
        curve = _pv_curve(asset)
    elif isinstance(asset, Battery):
        assert runtime is not None
        curve = _battery_curve(asset, _prices(found.site, ean), runtime, context, found.notices)
    else:
        assert runtime is not None
        curve = _errand_curve(asset, runtime, context)
    found.fallback_kw[asset.id] = curve.safe_kw
    return curve


def _on_target(asset: Curve, context: StepContext) -> Asset:
    """Before the first plan and past the last, its own optimum and costs hold."""
    guidance = context.guidance
    if not (guidance and (target := guidance.targets.get(asset.id)) and asset.controllable):
        return asset
    if (step := guidance.step_at(context.time)) >= len(target.power_kw):
        return asset
    cost = asset.deviation_cost if "deviation_cost" in asset.model_fields_set else POOL_COST
    if target.down_cost:
        cost = Sides(down=target.down_cost[step], up=target.up_cost[step])
    return asset.model_copy(update={"optimum_kw": target.power_kw[step], "deviation_cost": cost})


def _prices(site: Site, ean: Ean) -> Prices:
    selling, buying = ean.prices
    buying += (ean.shortage_price or 0.0) + site.transport_cost
    return selling + (ean.surplus_price or 0.0), buying


def _pv_curve(pv: Pv) -> Asset:
    low_kw = pv.bounds_kw[0]
    if not pv.curtailable:
        return Asset(id=pv.id, measured_kw=low_kw)
    cost = Sides(up=pv.subsidy)
    bounds = {"min_kw": low_kw, "max_kw": 0.0, "optimum_kw": low_kw}
    return Asset(id=pv.id, deviation_cost=cost, fallback_kw=pv.fallback_kw, **bounds)


def _battery_curve(
    battery: Battery,
    prices: Prices,
    runtime: AssetRuntime,
    context: StepContext,
    notices: list[Notice],
) -> Asset:
    if (soc_kwh := charge_kwh(battery, runtime)) is None:
        message = "soc_kwh has not been read, so it stays at its fallback"
        notices.append(Notice(kind="no_reading", id=battery.id, message=message))
        return Asset(id=battery.id, min_kw=battery.safe_kw, max_kw=battery.safe_kw)
    if soc_kwh < battery.floor_kwh - 1e-3 * battery.capacity_kwh:
        message = f"{soc_kwh:g} kWh is under its floor of {battery.floor_kwh:g}: it is recharging"
        notices.append(Notice(kind="below_floor", id=battery.id, message=message))
    return battery_curve(battery, soc_kwh, context, prices)


def _errand_curve(device: Car | SwitchedLoad, runtime: AssetRuntime, context: StepContext) -> Asset:
    need = need_of(device, runtime.progress_kwh)
    if isinstance(device, SwitchedLoad) and is_running_on(device, runtime, context.time):
        need = need._replace(energy_kwh=max(need.energy_kwh, device.power_kw * context.hold_hours))
    return errand_curve(device, need, context, is_on=runtime.setpoint_kw != 0)
