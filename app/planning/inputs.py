"""Everything that a plan takes as given, with one value for each of its steps."""

from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np

from app.control.advance import motions_at, quarter_so_far
from app.devices.deferrable import EnergyDemand, need_of
from app.planning.forecasts import Forecaster
from app.planning.history import QuarterHistory
from app.quarters import quarter_start
from app.site import Battery, Car, Curve, ManagedEan, ManagedSite, Pv, SwitchedLoad, Timeline
from app.site.document import DEFAULT_MARGIN
from app.site.timeline import values_over
from app.state.asset_runtime import charge_kwh
from app.state.stored import StoredSite
from solvers.arrays import Floats
from solvers.quarters import QUARTER_HOURS, QUARTER_SECONDS

# To the end of tomorrow, whose prices come out at 13:00; and further for a deadline, up to a week.
LEAST_STEPS = 144
MOST_STEPS = 672


class Meter(NamedTuple):
    import_price: Floats
    export_price: Floats
    scheduled_kw: Floats
    """Where the two prices meet."""
    max_import_kw: Floats
    max_export_kw: Floats
    final_value: float
    """What a kWh is worth when the horizon ends: an ordinary price, so that none is dumped."""


class PlanInputs(NamedTuple):
    site: ManagedSite
    starts: Floats
    """In seconds since 1970. The first step is what is left of the running quarter."""
    hours: Floats
    meters: dict[str, Meter]
    transport_cost: Floats
    max_import_kw: Floats
    max_export_kw: Floats
    is_estimated: Any
    """Whether any price or limit of a step is an estimate."""
    fixed_kw: dict[str, Floats]
    """Each asset that the plan does not move."""
    sun_kw: dict[str, Floats]
    """Each PV asset that it may curtail."""
    soc_kwh: dict[str, float]
    needs: dict[str, EnergyDemand]
    so_far_kwh: float
    month_peak_kw: float


class Situation(NamedTuple):
    """Where a site stands when its plan begins."""

    soc_kwh: dict[str, float]
    needs: dict[str, EnergyDemand]
    so_far_kwh: float = 0.0
    month_peak_kw: float = 0.0


def gather(stored: StoredSite, history: QuarterHistory, time: float) -> PlanInputs:
    situation = situation_of(stored, time)
    starts, hours = _steps(time, situation.needs)
    return assemble(
        stored.site, situation, starts, hours, Forecaster(history, starts, stored.site.zone)
    )


def situation_of(stored: StoredSite, time: float) -> Situation:
    site, ledger, motions = stored.site, stored.state.ledger, motions_at(stored, time)
    situation = Situation({}, {})
    for asset in site.assets:
        if isinstance(asset, Car | SwitchedLoad):
            situation.needs[asset.id] = need_of(asset, motions[asset.id].progress_kwh)
        elif (
            isinstance(asset, Battery) and (kwh := charge_kwh(asset, motions[asset.id])) is not None
        ):
            situation.soc_kwh[asset.id] = kwh
    has_contract = site.contract_import_kw is not None or site.contract_export_kw is not None
    if ledger is None or not (has_contract or site.peak_price_per_kw):
        return situation
    quarter = quarter_so_far(ledger, site, time)
    return situation._replace(
        so_far_kwh=sum(quarter.eans_kwh.values()), month_peak_kw=quarter.month_peak_kw
    )


def assemble(
    site: ManagedSite, situation: Situation, starts: Floats, hours: Floats, forecaster: Forecaster
) -> PlanInputs:
    terms, so_far_kwh = _Terms(site, starts), situation.so_far_kwh
    fixed_kw, sun_kw = _forecasts(site, forecaster)
    return PlanInputs(
        site,
        starts,
        hours,
        {ean.id: _meter(ean, terms, forecaster) for ean in site.eans},
        terms.over(site.transport_cost, 0.0),
        _limit_kw(terms, site.max_import_kw, site.contract_import_kw, so_far_kwh, hours[0]),
        _limit_kw(terms, site.max_export_kw, site.contract_export_kw, -so_far_kwh, hours[0]),
        terms.is_estimated,
        fixed_kw,
        sun_kw,
        *situation,
    )


class _Terms:
    def __init__(self, site: ManagedSite, starts: Floats) -> None:
        self.site, self.starts, self.is_estimated = site, starts, np.zeros(len(starts), bool)

    def over(self, value: float | Timeline | None, omitted: float) -> Floats:
        if not isinstance(value, Timeline):
            return np.zeros(len(self.starts)) + (omitted if value is None else value)
        values, is_estimated = values_over(value, self.starts, self.site.zone)
        self.is_estimated |= is_estimated
        return values


def _steps(time: float, needs: dict[str, EnergyDemand]) -> tuple[Floats, Floats]:
    first = quarter_start(time)
    deadlines = (
        need.deadline.timestamp() for need in needs.values() if need.deadline and need.energy_kwh
    )
    steps = ceil((max(deadlines, default=time) - first) / QUARTER_SECONDS)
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
        if (margin_kwh := terms.site.quarter_margin_kwh) is None:
            contract_kw *= 1 - 2 * DEFAULT_MARGIN
        else:
            contract_kw -= 2 * margin_kwh / QUARTER_HOURS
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


def _forecasts(
    site: ManagedSite, forecaster: Forecaster
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    fixed_kw, sun_kw = {}, {}
    for asset in site.assets:
        if isinstance(asset, Curve):
            fixed_kw[asset.id] = forecaster.load_kw(asset)
        elif isinstance(asset, Pv) and asset.curtailable:
            sun_kw[asset.id] = forecaster.sun_kw(asset)
        elif isinstance(asset, Pv):
            fixed_kw[asset.id] = -forecaster.sun_kw(asset)
    return fixed_kw, sun_kw
