"""Each battery's exact plan and value curves, with all other assets as they are planned."""

from math import inf

import numpy as np

from app.planning.inputs import PlanInputs
from app.planning.policies import policy_curves
from app.site import Battery, ManagedEan, Pv
from solvers.arrays import Floats
from solvers.quarters import QUARTER_HOURS
from solvers.storage.dynamic_program import BatteryParameters, Horizon, Outlook, Terms, look_ahead

# Curves for an hour, should the next plans fail. After that the last one stands in.
CURVES = 4
# In EUR/kWh. Worth preparing for at any ordinary price, but not worth a new monthly peak now.
BREACH_COST = 4.0
FAR_KW = 1e12
FIRM = Terms(firm_limits=True)
PV_SCENARIOS = (0.7, 1.3)
NOISE_SHARE = 0.01


def plan_battery(
    inputs: PlanInputs,
    ean: ManagedEan,
    battery: Battery,
    power_kw: dict[str, Floats],
    peak_kw: Floats,
) -> Outlook:
    """Its power, and that of the PV under its meter, are changed in `power_kw`."""
    panels = [each for each in ean.assets if isinstance(each, Pv) and each.curtailable]
    horizon = _horizon(inputs, ean, battery, panels, power_kw, peak_kw)
    store = _store(inputs, ean, battery)
    outlook = look_ahead(horizon, store, CURVES, BREACH_COST, FIRM)
    if battery.planner == "policy":
        noise_kwh = (
            NOISE_SHARE * store.capacity_kwh if battery.noise_kwh is None else battery.noise_kwh
        )
        outlook.curves[:] = policy_curves(horizon, store, noise_kwh, BREACH_COST, CURVES)
    elif horizon.pv_kw.any():
        skies = (horizon._replace(pv_kw=share * horizon.pv_kw) for share in PV_SCENARIOS)
        others = [look_ahead(sky, store, CURVES, BREACH_COST, FIRM).curves for sky in skies]
        outlook.curves[:] = map(_hedged, outlook.curves, *others)
    power_kw[battery.id] = outlook.battery_kw
    for pv in panels:
        power_kw[pv.id] = -inputs.sun_kw[pv.id] * outlook.pv_kw / np.maximum(horizon.pv_kw, 1e-12)
    return outlook


def _hedged(*curves: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The mean over a duller and a brighter sky too, so that no bet rests on the forecast alone."""
    charges_kwh = np.unique(np.concatenate([kwh for kwh, _ in curves]).round(6))
    return charges_kwh, sum(np.interp(charges_kwh, *each) for each in curves) / len(curves)  # type: ignore[return-value]


def _horizon(
    inputs: PlanInputs,
    ean: ManagedEan,
    battery: Battery,
    panels: list[Pv],
    power_kw: dict[str, Floats],
    peak_kw: Floats,
) -> Horizon:
    """Seen from the battery's meter, counting from its schedule. The other meters take room."""
    meter, zeros = inputs.meters[ean.id], np.zeros(len(inputs.hours))
    own, free = {asset.id for asset in ean.assets}, {battery.id, *(pv.id for pv in panels)}
    load_kw = sum((kw for name, kw in power_kw.items() if name in own - free), -meter.scheduled_kw)
    taken_kw = sum((kw for name, kw in power_kw.items() if name not in own), meter.scheduled_kw)
    sun_kw = sum((inputs.sun_kw[pv.id] for pv in panels), zeros)
    earned = sum((pv.subsidy * inputs.sun_kw[pv.id] for pv in panels if pv.subsidy), zeros)
    # Transport falls on the site's net import, which the other meters may well decide.
    buying = meter.import_price + inputs.transport_cost * (taken_kw > -battery.max_charge_kw)
    selling = meter.export_price + inputs.transport_cost * (taken_kw > battery.max_discharge_kw / 2)
    import_kw = np.minimum(
        meter.max_import_kw - meter.scheduled_kw, inputs.max_import_kw - taken_kw
    )
    export_kw = np.minimum(
        meter.max_export_kw + meter.scheduled_kw, inputs.max_export_kw + taken_kw
    )
    horizon = Horizon(
        inputs.hours,
        load_kw,
        sun_kw,
        buying,
        selling,
        import_kw,
        export_kw,
        peak_kw - taken_kw if inputs.site.peak_price_per_kw else zeros + FAR_KW,
        zeros + min(inputs.site.peak_price_per_kw / QUARTER_HOURS, BREACH_COST / 2),
        earned / np.maximum(sun_kw, 1e-12),
    )
    return _around_zero(horizon)


def _around_zero(horizon: Horizon) -> Horizon:
    """Other meters can force this one to export or to import. Count from that forced flow."""
    lowest_kw = np.minimum(horizon.max_import_kw, horizon.peak_kw)
    origin_kw = np.where(lowest_kw < 0, lowest_kw, np.maximum(-horizon.max_export_kw, 0.0))
    if not origin_kw.any():
        return horizon
    return horizon._replace(
        load_kw=horizon.load_kw - origin_kw,
        import_price=np.where(origin_kw < 0, horizon.export_price, horizon.import_price),
        export_price=np.where(origin_kw > 0, horizon.import_price, horizon.export_price),
        max_import_kw=np.maximum(horizon.max_import_kw - origin_kw, 0.0),
        max_export_kw=np.maximum(horizon.max_export_kw + origin_kw, 0.0),
        peak_kw=np.maximum(horizon.peak_kw - origin_kw, 0.0),
    )


def _store(inputs: PlanInputs, ean: ManagedEan, battery: Battery) -> BatteryParameters:
    circuits = [circuit for circuit in ean.circuits if battery.id in circuit.assets]
    import_kw = [inf if each.max_import_kw is None else each.max_import_kw for each in circuits]
    export_kw = [inf if each.max_export_kw is None else each.max_export_kw for each in circuits]
    return BatteryParameters(
        battery.capacity_kwh,
        battery.floor_kwh + battery.reserve_kwh,
        min([battery.max_charge_kw, *import_kw]),
        min([battery.max_discharge_kw, *export_kw]),
        battery.charge_efficiency,
        battery.discharge_efficiency,
        inputs.soc_kwh[battery.id],
        battery.wear_cost,
        inputs.meters[ean.id].final_value,
    )
