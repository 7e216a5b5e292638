"""The site as one battery sees it, with all other assets as they are planned.

Under uncertainty, batteries share the work: each sees its own planned power, and its share by size
of all that the plan leaves open. Otherwise each would keep the whole reserve, or none would.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.scheduling.parts import Curtailable, Storage
from solvers.scheduling.problem import Meter, PlanInputs
from solvers.storage.dynamic_program import BatteryParameters, Horizon

# Stands for no peak at all.
FAR_KW = 1e12
# A usual surge. A slow battery counts for what it can give in this time.
SURGE_HOURS = 2.0


class BatteryView(NamedTuple):
    """Powers and prices have a row for the expected future, and then one for each scenario."""

    horizon: Horizon
    """With no peak."""
    site_kw: Floats
    """Its share of the site's import, while it rests and nothing is curtailed."""
    peak_weight: Floats
    share: float
    store: BatteryParameters

    def part(self, rows: slice | int, steps: slice) -> "BatteryView":
        horizon = Horizon(*(each[rows, steps] for each in self.horizon))
        return self._replace(
            horizon=horizon, site_kw=self.site_kw[rows, steps], peak_weight=self.peak_weight[steps]
        )

    @property
    def weighted_kw(self) -> Floats:
        """What the whole site's import counts for in the peak, while the battery rests."""
        return self.site_kw * self.peak_weight / self.share

    def with_peak(self, peak_kw: Floats, price: float) -> Horizon:
        """The horizon with a surcharge, in EUR/kWh, on the site's import above a level."""
        horizon = self.horizon
        room_kw = (
            self.share * peak_kw / self.peak_weight - self.site_kw + horizon.load_kw - horizon.pv_kw
        )
        return _around_zero(horizon._replace(peak_kw=room_kw, peak_price=price * self.peak_weight))


def battery_view(
    inputs: PlanInputs, meter: Meter, name: str, power_kw: dict[str, Floats]
) -> BatteryView:
    """What is left for a battery and its meter's PV, when the others take `power_kw`."""
    storage, panels = inputs.parts_of(Storage)[name], inputs.parts_of(Curtailable, meter)
    own_kw, powers_kw = (
        power_kw[name],
        power_kw | {pv: -it.available_kw for pv, it in panels.items()},
    )
    errors_kw = inputs.errors_kw()
    powers_kw |= {
        each: powers_kw[each] + np.vstack([0 * kw[0], kw]) for each, kw in errors_kw.items()
    }
    at_meter, at_site = (
        _share(inputs, storage, each) if errors_kw else 1.0 for each in (meter, None)
    )
    load_kw, taken_kw, _, _ = inputs.view(meter, powers_kw, panels)
    sun_kw = -sum((powers_kw[pv] for pv in panels), 0 * own_kw)
    earned = -sum((pv.subsidy * powers_kw[each] for each, pv in panels.items()), 0 * own_kw)
    others_kw = at_site * taken_kw + (at_site - at_meter) * (load_kw - sun_kw)
    import_kw, export_kw = _meter_limits_kw(meter, name, powers_kw)
    import_kw = np.minimum(at_meter * import_kw, at_site * inputs.max_import_kw - others_kw)
    export_kw = np.minimum(at_meter * export_kw, at_site * inputs.max_export_kw + others_kw)
    # Transport falls on the site's net import, which the other meters may well decide.
    transport = inputs.transport_cost
    arrays = np.broadcast_arrays(
        np.atleast_2d(at_site * (load_kw - sun_kw + taken_kw) - own_kw),
        *Horizon(
            step_hours=inputs.hours,
            load_kw=at_meter * load_kw - own_kw,
            pv_kw=at_meter * sun_kw.clip(0),
            import_price=meter.import_price + transport * (taken_kw > -storage.max_charge_kw),
            export_price=meter.export_price + transport * (taken_kw > storage.max_discharge_kw / 2),
            max_import_kw=import_kw,
            max_export_kw=np.maximum(export_kw, -import_kw),
            peak_kw=np.array(FAR_KW),
            peak_price=np.array(0.0),
            pv_subsidy=earned / np.maximum(sun_kw, 1e-12),
        ),
    )
    store = _parameters(storage, name, meter)
    return BatteryView(
        _around_zero(Horizon(*arrays[1:])), arrays[0], inputs.peak_weight, at_site, store
    )


def surge_kwh(storage: Storage) -> float:
    """What a battery can give in a surge, which is its weight among the others. Never quite 0."""
    return max(min(storage.usable_kwh, SURGE_HOURS * storage.max_discharge_kw), 1e-3)


def _share(inputs: PlanInputs, storage: Storage, meter: Meter | None) -> float:
    """Among the batteries of a meter, or else of the site."""
    return surge_kwh(storage) / sum(map(surge_kwh, inputs.parts_of(Storage, meter).values()))


def _meter_limits_kw(meter: Meter, name: str, power_kw: dict[str, Floats]) -> tuple[Floats, Floats]:
    """Import and export. A circuit that the battery shares, as in a hybrid inverter, is one too.

    That limit is the circuit's, moved by all that the assets outside the circuit take.
    """
    import_kw, export_kw = (
        meter.max_import_kw - meter.scheduled_kw,
        meter.max_export_kw + meter.scheduled_kw,
    )
    for circuit in (each for each in meter.circuits if name in each.assets and each.assets[1:]):
        outside = (other for other in meter.assets if other not in circuit.assets)
        outside_kw = sum((power_kw[other] for other in outside), -meter.scheduled_kw)
        in_kw, out_kw = (
            inf if kw is None else kw for kw in (circuit.max_import_kw, circuit.max_export_kw)
        )
        export_kw = np.maximum(np.minimum(export_kw, out_kw - outside_kw), -import_kw)
        import_kw = np.maximum(np.minimum(import_kw, in_kw + outside_kw), -export_kw)
    return import_kw, export_kw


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
