"""Enter readings into the ledger, and close its quarters."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from math import inf
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from app.ledger import samples
from app.ledger.open_quarters import COUNTERS, Ledger
from app.ledger.registers import billed_imports
from app.ledger.tariff import Bill, Imports, Prices, Tariff
from app.ledger.uncontrolled import Rates, compared_eur, without_control
from app.quarters import quarter_start
from app.site import Equipment, ManagedEan, ManagedSite
from app.site.resolve import resolve_timelines
from solvers.quarters import QUARTER_HOURS, QUARTER_SECONDS

LATE_POST_SECONDS = 300
# After a longer outage, the quarters before this are left out: they would be guesses.
MOST_CATCH_UP_SECONDS = 86_400

Fields = Mapping[str, Any]


class ClosedQuarter(BaseModel, frozen=True, use_attribute_docstrings=True):
    """One quarter of an hour, as the meters saw it."""

    start: datetime = Field(examples=["2025-06-01T12:00:00Z"])
    """When it began, in UTC."""
    grid_kw: float = Field(examples=[100.0])
    """The site's mean net import, in kW."""
    eans_kwh: dict[str, float] = Field(examples=[{"main": 25.0}])
    """Each EAN's net import, in kWh."""
    import_kwh: float | None = Field(None, examples=[None])
    """With `registers`: the site's import by itself, in kWh. Its export is this less the net."""
    eans_import_kwh: dict[str, float] = Field(default_factory=dict, examples=[{}])
    """With `registers`: each EAN's import by itself, in kWh."""
    assets_kwh: dict[str, float] = Field(examples=[{"factory": 45.0, "pv": -20.0}])
    """Each asset's net import, in kWh."""
    available_kwh: dict[str, float] = Field(examples=[{"pv": 22.0}])
    """What each PV asset could have given, in kWh."""
    unmetered_kwh: dict[str, float] = Field(default_factory=dict, examples=[{}])
    """For each EAN whose meter was read throughout: what its assets do not explain, in kWh."""
    forecast_kwh: dict[str, float] = Field(default_factory=dict, examples=[{}])
    """For each asset with a `forecast_kw` for it: that forecast, in kWh."""
    estimated: list[str] = Field(examples=[[]])
    """Ids of the assets that were stale for a part of it."""
    month_peak_kw: float = Field(examples=[180.0])
    """The month's peak after this quarter, in kW."""
    prices: dict[str, Prices]
    """Each EAN's prices, as they were known at its end."""
    cost_eur: Bill
    """At the prices that were known at its end."""
    assets_eur: dict[str, float] = Field(default_factory=dict, examples=[{"wear": 0.1}])
    """What it cost beside the bill, in EUR: wear, subsidy and fuel. A part of 0 is left out."""
    uncontrolled_eur: dict[str, float] | None = Field(None, examples=[{"supplier": 6.0}])
    """Its whole cost without control, in EUR by part. Absent in a quarter of an older release."""


class Reading(NamedTuple):
    """What a post says of one asset's energy."""

    power_kw: float | None
    sun_kw: float | None = None
    """What it could have given."""


def record_meters(ledger: Ledger, site: ManagedSite, changes: Fields, time: float) -> None:
    """Enter the EANs' counters and the month's peak, as they were posted for `time`."""
    for ean_id, fields in changes.get("eans", {}).items():
        for name in COUNTERS:
            if fields.get(name) is not None:
                counters = ledger.counters.get(ean_id, {})
                counter = samples.with_count(counters.get(name, []), time, fields[name])
                ledger.counters[ean_id] = counters | {name: counter}
            elif name in fields:
                counters = ledger.counters.get(ean_id, {})
                ledger.counters[ean_id] = {key: counters[key] for key in counters if key != name}
        if fields.get("quarter_kwh") is not None:
            told = time, fields["quarter_kwh"]
            ledger.told_kwh[ean_id] = max(told, ledger.told_kwh.get(ean_id, told))
    if changes.get("month_peak_kw") is not None:
        ledger.peaks_kw[site.peak_period_of(time)] = changes["month_peak_kw"]
    if changes.get("quarter_import_kwh") is not None:
        ledger.told_import_kwh = time, changes["quarter_import_kwh"]
    if changes.get("quarter_export_kwh") is not None:
        ledger.told_export_kwh = time, changes["quarter_export_kwh"]


def record_reading(ledger: Ledger, name: str, reading: Reading, time: float) -> None:
    """Enter what one asset measured at `time`."""
    power_kw, sun_kw = reading
    if sun_kw is not None:
        ledger.sun[name] = samples.with_sample(ledger.sun.get(name, []), time, sun_kw)
    if power_kw is not None:
        ledger.powers[name] = samples.with_sample(ledger.powers.get(name, []), time, power_kw)
    elif sun_kw is not None and name not in ledger.powers:
        # Before their first setpoint, panels gave what they could.
        ledger.powers[name] = samples.with_sample([], time, -sun_kw, is_assumed=True)


def record_unmetered(ledger: Ledger, ean_id: str, power_kw: float, time: float) -> None:
    """Enter what a meter showed beyond its assets at `time`."""
    ledger.unmetered[ean_id] = samples.with_sample(ledger.unmetered.get(ean_id, []), time, power_kw)


def record_setpoints(ledger: Ledger, setpoints_kw: Mapping[str, float], time: float) -> None:
    """Enter new setpoints. Until a reading says otherwise, the assets are taken to follow."""
    for name, power_kw in setpoints_kw.items():
        # Before its first setpoint, an asset that sends no readings was at rest.
        trace = ledger.powers.get(name) or [(min(ledger.open_from, time), 0.0, False)]
        ledger.powers[name] = samples.with_sample(trace, time, power_kw, is_assumed=True)


def close_quarters(
    ledger: Ledger, site: ManagedSite, time: float, rates: Callable[[], Rates]
) -> list[ClosedQuarter]:
    """Bill the quarters for which no late post is awaited any more."""
    if time < ledger.open_from:
        _rewind(ledger, time, site.peak_period_of(time))
    closed, oldest = [], quarter_start(time - MOST_CATCH_UP_SECONDS)
    while ledger.open_from + QUARTER_SECONDS + LATE_POST_SECONDS <= time:
        closed.append(_close(ledger, site, ledger.open_from, rates))
        ledger.open_from = max(ledger.open_from + QUARTER_SECONDS, oldest)
    if closed:
        _forget(ledger, site)
    return closed


def _rewind(ledger: Ledger, time: float, this_month: str) -> None:
    """The clock went back past the open quarters. They start again from the latest powers."""
    ledger.open_from = quarter_start(time)
    ledger.powers, ledger.sun, ledger.unmetered = (
        {name: samples.until(trace, time) for name, trace in each.items()}
        for each in (ledger.powers, ledger.sun, ledger.unmetered)
    )
    ledger.counters, ledger.told_kwh, ledger.tariffs = {}, {}, {}
    ledger.courses, ledger.leads, ledger.worth = {}, {}, {}
    # Only two months are kept, so later ones would push out this one.
    ledger.peaks_kw = {month: kw for month, kw in ledger.peaks_kw.items() if month <= this_month}


def month_peak_kw(ledger: Ledger, site: ManagedSite, time: float) -> float:
    """The month's highest quarter, counting the one that has ended but is still open."""
    month, start = site.peak_period_of(time), quarter_start(time) - QUARTER_SECONDS
    peak_kw = ledger.peaks_kw.get(month, 0.0)
    if start < ledger.open_from or site.peak_period_of(start) != month:
        return peak_kw
    if not _is_measured(ledger, site, start, _estimated(ledger, site, start)):
        return peak_kw
    eans_kwh = _eans_kwh(ledger, site, start)
    imports = billed_imports(ledger, site, eans_kwh, start, start + QUARTER_SECONDS)
    return max(peak_kw, _tariff(ledger, site, start).peak_kw(imports))


def _bill(
    ledger: Ledger, site: ManagedSite, start: float, tariff: Tariff, *, is_measured: bool
) -> tuple[dict[str, float], Imports, Bill]:
    """A quarter's net energy, its import and its bill. This raises the ledger's peak."""
    end, period = start + QUARTER_SECONDS, site.peak_period_of(start)
    eans_kwh, peak_kw = _eans_kwh(ledger, site, start), ledger.peaks_kw.get(period, 0.0)
    imports = billed_imports(ledger, site, eans_kwh, start, end)
    # A peak that was only guessed would waive the peak price for the rest of the month.
    ledger.peaks_kw[period] = max(peak_kw, tariff.peak_kw(imports)) if is_measured else peak_kw
    taxed = (ledger.powers.get(asset.id, []) for asset in site.assets if asset.taxed)
    taxed_kwh = sum(samples.energy_kwh(trace, start, end, imported=True) for trace in taxed)
    return (
        eans_kwh,
        imports,
        tariff.bill(eans_kwh, imports, taxed_kwh, peak_kw if is_measured else inf),
    )


def _close(
    ledger: Ledger, site: ManagedSite, start: float, rates: Callable[[], Rates]
) -> ClosedQuarter:
    end, month = start + QUARTER_SECONDS, site.peak_period_of(start)
    estimated, tariff = _estimated(ledger, site, start), _tariff(ledger, site, start)
    is_measured = _is_measured(ledger, site, start, estimated)
    alone = without_control(ledger, site, start) if ledger.has_second else None
    eans_kwh, imports, bill = _bill(ledger, site, start, tariff, is_measured=is_measured)
    own_eur, uncontrolled_eur = dict[str, float](), None
    if alone:
        *_, alone_bill = _bill(alone, site, start, tariff, is_measured=is_measured)
        ledger.uncontrolled_peak = month, alone.peaks_kw[month], ledger.peaks_kw[month]
        own_eur, uncontrolled_eur = compared_eur(ledger, alone, alone_bill, rates(), start)
    asset_ids, has_registers = _asset_ids(ledger, site, start), site.metering == "registers"
    return ClosedQuarter(
        start=datetime.fromtimestamp(start, UTC),
        grid_kw=sum(eans_kwh.values()) / QUARTER_HOURS,
        eans_kwh=eans_kwh,
        import_kwh=imports.site_kwh if has_registers else None,
        eans_import_kwh=imports.eans_kwh if has_registers else {},
        assets_kwh={name: ledger.asset_kwh(name, start, end) for name in asset_ids},
        available_kwh={
            name: samples.energy_kwh(sun, start, end) for name, sun in ledger.sun.items()
        },
        unmetered_kwh={
            ean.id: eans_kwh[ean.id] - ledger.assets_kwh(ean, start, end)
            for ean in site.eans
            if ean.id in ledger.unmetered and _is_metered(ledger, site, ean, start)
        },
        forecast_kwh=_forecast_kwh(site, start),
        estimated=estimated,
        month_peak_kw=ledger.peaks_kw[month],
        prices=tariff.eans,
        cost_eur=bill,
        assets_eur=own_eur,
        uncontrolled_eur=uncontrolled_eur,
    )


def _forecast_kwh(site: ManagedSite, start: float) -> dict[str, float]:
    """Kept so that plans learn how far to trust a posted forecast."""
    posted = site.with_posted_forecast.items()
    found_kw = {name: it.known(np.array([start]), site.zone)[0] for name, it in posted}
    return {name: QUARTER_HOURS * float(kw) for name, kw in found_kw.items() if not np.isnan(kw)}


def _asset_ids(ledger: Ledger, site: ManagedSite, start: float) -> list[str]:
    """With those that left after `start`."""
    departed = (name for name in ledger.departed if ledger.powers[name][-1][0] > start)
    return [*(asset.id for asset in site.assets), *departed]


def _eans_kwh(ledger: Ledger, site: ManagedSite, start: float) -> dict[str, float]:
    return {ean.id: ledger.ean_kwh(ean, start, start + QUARTER_SECONDS) for ean in site.eans}


def _tariff(ledger: Ledger, site: ManagedSite, start: float) -> Tariff:
    tariff = ledger.tariffs.get(int(start))
    if tariff and all(ean.id in tariff.eans for ean in site.eans):
        return tariff
    return Tariff.of(resolve_timelines(site, start).site)


def _estimated(ledger: Ledger, site: ManagedSite, start: float) -> list[str]:
    def is_estimated(asset: Equipment) -> bool:
        if (max_age_seconds := site.max_age_of(asset)) is None:
            return False
        trace = ledger.sun.get(asset.id) or ledger.powers.get(asset.id, [])
        return samples.longest_silence(trace, start, start + QUARTER_SECONDS) > max_age_seconds

    return [asset.id for asset in site.assets if is_estimated(asset)]


def _is_measured(ledger: Ledger, site: ManagedSite, start: float, estimated: list[str]) -> bool:
    def is_guessed(ean: ManagedEan) -> bool:
        rests_on_meter = ean.measured_kw is not None
        is_in_doubt = rests_on_meter or any(asset.id in estimated for asset in ean.assets)
        return is_in_doubt and not _is_metered(ledger, site, ean, start)

    return not any(map(is_guessed, site.eans))


def _is_metered(ledger: Ledger, site: ManagedSite, ean: ManagedEan, start: float) -> bool:
    """Whether counters span the quarter, or the meter's power was fresh throughout."""
    end, trace = start + QUARTER_SECONDS, ledger.unmetered.get(ean.id)
    if ledger.metered_kwh(ean, start, end) is not None:
        return True
    if ean.measured_kw is None or not trace:
        return False
    return samples.longest_silence(trace, start, end) <= (site.max_age_seconds or inf)


def _forget(ledger: Ledger, site: ManagedSite) -> None:
    start = ledger.open_from
    ids = set(_asset_ids(ledger, site, start))
    ledger.departed = {name: ean_id for name, ean_id in ledger.departed.items() if name in ids}
    ledger.powers, ledger.sun = (
        {name: samples.since(trace, start) for name, trace in each.items() if name in ids}
        for each in (ledger.powers, ledger.sun)
    )
    ledger.courses, ledger.worth = (
        {name: samples.since(course, start) for name, course in each.items() if name in ids}
        for each in (ledger.courses, ledger.worth)
    )
    ledger.unmetered = {
        ean.id: samples.since(trace, start)
        for ean in site.eans
        if (trace := ledger.unmetered.get(ean.id)) and (ean.is_metered or trace[-1][0] >= start)
    }
    ledger.counters = {
        ean.id: {name: samples.since(counter, start) for name, counter in counters.items()}
        for ean in site.eans
        if (counters := ledger.counters.get(ean.id))
    }
    ledger.told_kwh = {name: told for name, told in ledger.told_kwh.items() if told[0] >= start}
    ledger.tariffs = {time: tariff for time, tariff in ledger.tariffs.items() if time >= start}
    # Weeks have longer names than months, and a PUT may have changed the one for the other.
    length = len(site.peak_period_of(start))
    ledger.peaks_kw = dict(
        sorted(it for it in ledger.peaks_kw.items() if len(it[0]) == length)[-2:]
    )
