"""Each battery's exact plan and value curves, with all other assets as they are planned."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.quarters import QUARTER_HOURS
from solvers.scheduling.parts import Curtailable, Storage
from solvers.scheduling.policies import policy_curves
from solvers.scheduling.problem import Meter, MeterView, PlanInputs
from solvers.scheduling.program import Schedule
from solvers.storage.dynamic_program import BatteryParameters, Horizon, Outlook, Terms, look_ahead

# Curves for an hour, should the next plans fail. After that the last one stands in.
CURVES = 4
# In EUR/kWh. Worth preparing for at any ordinary price, but not worth a new monthly peak now.
BREACH_COST = 4.0
# Stands for no peak at all.
FAR_KW = 1e12
FIRM = Terms(firm_limits=True)
# A duller and a brighter sky, as shares of the forecast.
PV_SCENARIOS = (0.7, 1.3)


class BatteryPlan(NamedTuple):
    power_kw: dict[str, Floats]
    """Of the battery, and of the PV under its meter."""
    soc_kwh: Floats
    curves: list[tuple[Floats, Floats]]


def plan_battery(inputs: PlanInputs, meter: Meter, name: str, others: Schedule) -> BatteryPlan:
    """One battery's cheapest use, and what its charge is worth in the first steps."""
    storage, panels = inputs.parts_of(Storage)[name], inputs.parts_of(Curtailable, meter)
    view = inputs.view(meter, others.power_kw, {name, *panels})
    view = _within_circuits(view, inputs, meter, name, others.power_kw)
    horizon = _horizon(inputs, meter, storage, view, others.peak_kw)
    # It is planned from the step in which an operator lets it go. The last step is always free.
    held_kw = inputs.held_kw.get(name, np.zeros(0))[: len(inputs.hours) - 1]
    first, soc_kwh = len(held_kw), storage.initial_kwh
    held_kwh = soc_kwh + np.cumsum(storage.stored_kwh(held_kw * inputs.hours[:first]))
    if first:
        storage = storage._replace(initial_kwh=held_kwh[-1])
        horizon = Horizon(*(each[first:] for each in horizon))
    outlook, curves = _plan(horizon, storage, _parameters(storage, name, meter))
    sun_kw = np.maximum(horizon.pv_kw, 1e-12)
    power_kw = {
        pv: np.append(
            others.power_kw[pv][:first], -each.available_kw[first:] * outlook.pv_kw / sun_kw
        )
        for pv, each in panels.items()
    }
    power_kw[name] = np.append(held_kw, outlook.battery_kw)
    return BatteryPlan(power_kw, np.append(held_kwh, outlook.soc_kwh), curves)


def _plan(
    horizon: Horizon, storage: Storage, store: BatteryParameters
) -> tuple[Outlook, list[tuple[Floats, Floats]]]:
    outlook = look_ahead(horizon, store, CURVES, BREACH_COST, FIRM)
    if storage.noise_kwh is not None:
        return outlook, policy_curves(horizon, store, storage.noise_kwh, BREACH_COST, CURVES)
    if not horizon.pv_kw.any():
        return outlook, outlook.curves
    skies = (horizon._replace(pv_kw=share * horizon.pv_kw) for share in PV_SCENARIOS)
    scenarios = [look_ahead(sky, store, CURVES, BREACH_COST, FIRM).curves for sky in skies]
    return outlook, list(map(_hedged, outlook.curves, *scenarios))


def _within_circuits(
    view: MeterView, inputs: PlanInputs, meter: Meter, name: str, power_kw: dict[str, Floats]
) -> MeterView:
    """A circuit that the battery shares, as in a hybrid inverter, is a limit at its meter.

    That limit is the circuit's, moved by all that the assets outside the circuit take.
    """
    for circuit in (each for each in meter.circuits if name in each.assets and each.assets[1:]):
        outside = (other for other in meter.assets if other not in circuit.assets)
        outside_kw = sum((power_kw[other] for other in outside), -meter.scheduled_kw)
        if circuit.max_export_kw is not None:
            export_kw = np.minimum(view.max_export_kw, circuit.max_export_kw - outside_kw)
            view = view._replace(max_export_kw=np.maximum(export_kw, -view.max_import_kw))
        if circuit.max_import_kw is not None:
            import_kw = np.minimum(view.max_import_kw, circuit.max_import_kw + outside_kw)
            view = view._replace(max_import_kw=np.maximum(import_kw, -view.max_export_kw))
    return view


def _hedged(*curves: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The mean over a duller and a brighter sky too, so that no bet rests on the forecast alone."""
    charges_kwh = np.unique(np.concatenate([kwh for kwh, _ in curves]).round(6))
    return charges_kwh, sum(np.interp(charges_kwh, *each) for each in curves) / len(curves)  # type: ignore[return-value]


def _horizon(
    inputs: PlanInputs, meter: Meter, storage: Storage, view: MeterView, peak_kw: Floats
) -> Horizon:
    zeros, taken_kw = np.zeros(len(inputs.hours)), view.taken_kw
    panels, peak_price = inputs.parts_of(Curtailable, meter).values(), inputs.peak_price_per_kw
    sun_kw = sum((pv.available_kw for pv in panels), zeros)
    earned = sum((pv.subsidy * pv.available_kw for pv in panels if pv.subsidy), zeros)
    # Transport falls on the site's net import, which the other meters may well decide.
    transport = inputs.transport_cost
    horizon = Horizon(
        step_hours=inputs.hours,
        load_kw=view.load_kw,
        pv_kw=sun_kw,
        import_price=meter.import_price + transport * (taken_kw > -storage.max_charge_kw),
        export_price=meter.export_price + transport * (taken_kw > storage.max_discharge_kw / 2),
        max_import_kw=view.max_import_kw,
        max_export_kw=view.max_export_kw,
        peak_kw=peak_kw - taken_kw if peak_price else zeros + FAR_KW,
        peak_price=zeros + min(peak_price / QUARTER_HOURS, BREACH_COST / 2),
        pv_subsidy=earned / np.maximum(sun_kw, 1e-12),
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


def _parameters(storage: Storage, name: str, meter: Meter) -> BatteryParameters:
    circuits = [circuit for circuit in meter.circuits if circuit.assets == [name]]
    import_kw = [each.max_import_kw for each in circuits if each.max_import_kw is not None]
    export_kw = [each.max_export_kw for each in circuits if each.max_export_kw is not None]
    return BatteryParameters(*storage[:-1], meter.final_value)._replace(
        max_charge_kw=min([storage.max_charge_kw, *import_kw]),
        max_discharge_kw=min([storage.max_discharge_kw, *export_kw]),
    )
