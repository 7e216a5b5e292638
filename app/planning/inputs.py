"""Everything that a plan takes as given, with one value for each of its steps."""

from collections.abc import Container
from math import ceil, inf
from typing import Any, NamedTuple, TypeVar

import numpy as np

from app.devices.kinds import devices_at
from app.ledger.running_quarter import quarter_so_far
from app.planning.forecasts import Forecaster
from app.planning.history import QuarterHistory
from app.quarters import quarter_start
from app.site import ManagedEan, ManagedSite, Timeline
from app.site.timeline import values_over
from app.state.stored import StoredSite
from solvers.arrays import Floats
from solvers.quarters import QUARTER_HOURS, QUARTER_SECONDS
from solvers.scheduling.parts import Curtailable, FixedPower, Part

# To the end of tomorrow, whose prices come out at 13:00; and further for a deadline, up to a week.
LEAST_STEPS = 144
MOST_STEPS = 672

Form = TypeVar("Form", bound=Part)


class SoFar(NamedTuple):
    quarter_kwh: float = 0.0
    month_peak_kw: float = 0.0


class Meter(NamedTuple):
    import_price: Floats
    export_price: Floats
    scheduled_kw: Floats
    """Where the two prices meet."""
    max_import_kw: Floats
    max_export_kw: Floats
    final_value: float
    """What a kWh is worth when the horizon ends: an ordinary price, so that none is dumped."""


class MeterView(NamedTuple):
    """One meter, counted from its schedule, with all but some of its assets as they are planned."""

    load_kw: Floats
    """What its other assets take."""
    taken_kw: Floats
    """What the other meters take of the connection."""
    max_import_kw: Floats
    max_export_kw: Floats


class PlanInputs(NamedTuple):
    site: ManagedSite
    starts: Floats
    """In seconds since 1970. The first step is what is left of the running quarter."""
    hours: Floats
    parts: dict[str, Part]
    """By asset."""
    meters: dict[str, Meter]
    transport_cost: Floats
    max_import_kw: Floats
    max_export_kw: Floats
    is_estimated: Any
    """Whether any price or limit of a step is an estimate."""
    so_far: SoFar

    def parts_of(self, form: type[Form], ean: ManagedEan | None = None) -> dict[str, Form]:
        """The parts of one form: of the site, or of one meter."""
        names = [asset.id for asset in ean.assets] if ean else self.parts
        return {name: part for name in names if isinstance(part := self.parts[name], form)}

    def idle_kw(self) -> dict[str, Floats]:
        """Each asset's power while nothing is stored, curtailed or charged."""
        idle_kw = dict.fromkeys(self.parts, np.zeros(len(self.hours)))
        idle_kw |= {name: each.power_kw for name, each in self.parts_of(FixedPower).items()}
        return idle_kw | {name: -pv.available_kw for name, pv in self.parts_of(Curtailable).items()}

    def view(self, ean: ManagedEan, power_kw: dict[str, Floats], free: Container[str]) -> MeterView:
        """What is left for the `free` assets of a meter, when the others take `power_kw`."""
        meter, own = self.meters[ean.id], {asset.id for asset in ean.assets}
        fixed_kw, at_kw = (
            [each for each in power_kw.items() if each[0] not in free],
            meter.scheduled_kw,
        )
        taken_kw = sum((kw for name, kw in fixed_kw if name not in own), at_kw)
        return MeterView(
            sum((kw for name, kw in fixed_kw if name in own), -at_kw),
            taken_kw,
            np.minimum(meter.max_import_kw - at_kw, self.max_import_kw - taken_kw),
            np.minimum(meter.max_export_kw + at_kw, self.max_export_kw + taken_kw),
        )


def build_inputs(stored: StoredSite, history: QuarterHistory, time: float) -> PlanInputs:
    """The inputs of a plan that starts at `time`."""
    site, devices = stored.site, devices_at(stored, time).values()
    starts, hours = _steps(time, max((each.deadline or time for each in devices), default=time))
    forecaster = Forecaster(history, starts, site.zone)
    parts = {device.id: device.plan_part(forecaster) for device in devices}
    return assemble(site, parts, _so_far(stored, time), hours, forecaster)


def assemble(
    site: ManagedSite, parts: dict[str, Part], so_far: SoFar, hours: Floats, forecaster: Forecaster
) -> PlanInputs:
    """Set the site's prices and limits beside its parts, over the forecaster's times."""
    terms, so_far_kwh = _Terms(site, forecaster.times), so_far.quarter_kwh
    return PlanInputs(
        site,
        forecaster.times,
        hours,
        parts,
        {ean.id: _meter(ean, terms, forecaster) for ean in site.eans},
        terms.over(site.transport_cost, 0.0),
        _limit_kw(terms, site.max_import_kw, site.contract_import_kw, so_far_kwh, hours[0]),
        _limit_kw(terms, site.max_export_kw, site.contract_export_kw, -so_far_kwh, hours[0]),
        terms.is_estimated,
        so_far,
    )


def _so_far(stored: StoredSite, time: float) -> SoFar:
    site, ledger = stored.site, stored.state.ledger
    has_contract = site.contract_import_kw is not None or site.contract_export_kw is not None
    if ledger is None or not (has_contract or site.peak_price_per_kw):
        return SoFar()
    quarter = quarter_so_far(ledger, site, time)
    return SoFar(sum(quarter.eans_kwh.values()), quarter.month_peak_kw)


class _Terms:
    def __init__(self, site: ManagedSite, starts: Floats) -> None:
        self.site, self.starts, self.is_estimated = site, starts, np.zeros(len(starts), bool)

    def over(self, value: float | Timeline | None, omitted: float) -> Floats:
        if not isinstance(value, Timeline):
            return np.zeros(len(self.starts)) + (omitted if value is None else value)
        values, is_estimated = values_over(value, self.starts, self.site.zone)
        self.is_estimated |= is_estimated
        return values


def _steps(time: float, until: float) -> tuple[Floats, Floats]:
    first = quarter_start(time)
    steps = ceil((until - first) / QUARTER_SECONDS)
    starts = first + QUARTER_SECONDS * np.arange(
        min(max(steps, LEAST_STEPS), MOST_STEPS), dtype=float
    )
    hours = np.full(len(starts), QUARTER_HOURS)
    starts[0], hours[0] = time, (first + QUARTER_SECONDS - time) / 3600
    return starts, hours


def _limit_kw(
    terms: _Terms,
    physical: float | Timeline | None,
    contract: float | Timeline | None,
    so_far_kwh: float,
    hours_left: float,
) -> Floats:
    limit_kw = terms.over(physical, inf)
    if contract is None:
        return limit_kw
    contract_kw = terms.over(contract, inf)
    if terms.site.settlement == "quarter":
        # The minute stays this far under the limit, so the plan cannot count on that room.
        contract_kw -= 2 * terms.site.margin_kwh(contract_kw) / QUARTER_HOURS
        contract_kw[0] = (contract_kw[0] * QUARTER_HOURS - so_far_kwh) / hours_left
    return np.minimum(limit_kw, np.maximum(contract_kw, 0.0))


def _meter(ean: ManagedEan, terms: _Terms, forecaster: Forecaster) -> Meter:
    if ean.supplier_cost is None:
        buying, selling = terms.over(ean.import_price, 0.0), terms.over(ean.export_price, 0.0)
    else:
        buying = terms.over(ean.supplier_cost, 0.0)
        selling = -buying
    scheduled_kw = np.zeros(len(buying))
    if ean.shortage_price is not None:
        scheduled_kw = terms.over(ean.scheduled_kwh, 0.0) / QUARTER_HOURS
        for prices, name in ((buying, "shortage_price"), (selling, "surplus_price")):
            price = getattr(ean, name)
            is_posted = isinstance(price, Timeline)
            prices += (
                terms.over(price, 0.0)
                if is_posted
                else forecaster.imbalance_price((name, ean.id), price)
            )
    limits_kw = terms.over(ean.max_import_kw, inf), terms.over(ean.max_export_kw, inf)
    final_value = max(float((buying + selling).sum()) / 2 / len(buying), 0.0)
    return Meter(buying, selling, scheduled_kw, *limits_kw, final_value)
