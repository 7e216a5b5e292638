"""From a grid meter to the load that its assets do not explain.

A reading may be half a minute late, and nobody says by how much. Taking the assets' present powers
off it would mistake our own last move for a change of load, and the site would swing. So a reading
only gives a range: the meter less anything that the assets have lately been doing. The estimate
stays where it is while it lies in that range, and otherwise moves just enough.
"""

from math import inf
from typing import NamedTuple

from app.copies import replace
from app.devices.base import beyond
from app.devices.delivery import Range, asked_at, asked_range
from app.devices.kinds import AnyDevice
from app.ledger import samples
from app.ledger.open_quarters import Ledger
from app.site import ManagedEan
from app.state.meter_runtime import MeterRuntime
from app.state.stored import StoredSite

LATE_SECONDS = 30.0
# That, and some time for a device to move. Under a minute, so that each minute's reading counts.
UNSURE_SECONDS = 45.0
# Less than this is the sensors' own error.
NEGLIGIBLE_KW = 1.0
# Counters show whole steps of one of these, in kWh.
RESOLUTIONS_KWH = (1.0, 0.1, 0.01, 0.001)


class MeterEstimate(NamedTuple):
    runtime: MeterRuntime
    is_working: bool
    is_missed: bool
    """Whether it is not working, while there is a load that only it could show."""
    bias_kw: float
    """What its controlled assets take beyond what is expected of them."""


def estimate_meter(
    ean: ManagedEan, devices: list[AnyDevice], stored: StoredSite, time: float
) -> MeterEstimate | None:
    """None for an EAN whose meter is not read."""
    state, max_age_seconds = stored.state, stored.site.max_age_seconds or inf
    runtime = state.meters.get(ean.id)
    if ean.is_metered and state.ledger:
        runtime = _with_news(runtime, ean, devices, stored, state.ledger)
    is_fresh = runtime is not None and time - runtime.read_at <= max_age_seconds
    # A document without readings may be sent while the posts with them go on.
    if runtime is None or not (is_fresh or ean.is_metered):
        return None
    is_working = is_fresh and not _is_frozen(runtime, max_age_seconds)
    # Counters that come seldom are no fault, where the load has a sensor of its own.
    is_needed = ean.measured_kw is not None or all(each.asset.controllable for each in devices)
    is_missed = not is_working and is_needed and runtime.largest_kw > NEGLIGIBLE_KW
    biases_kw = (each.runtime.delivery.bias_kw for each in devices if not each.is_stale)
    return MeterEstimate(runtime, is_working, is_missed, sum(biases_kw) if is_working else 0.0)


def _with_news(
    last: MeterRuntime | None,
    ean: ManagedEan,
    devices: list[AnyDevice],
    stored: StoredSite,
    ledger: Ledger,
) -> MeterRuntime | None:
    state, max_age_seconds = stored.state, stored.site.max_age_seconds or inf
    read_at = state.ean_times.get(ean.id, {}).get("measured_kw", state.put_at).timestamp()
    counters = ledger.counters.get(ean.id, {}).values()
    times = sorted({time for counter in counters for time, _ in counter})
    unmetered_kw = last.unmetered_kw if last else 0.0
    # The power is the better reading, unless it has stopped while the counters go on.
    if ean.measured_kw is not None and not (times and times[-1] - read_at > max_age_seconds):
        if last and (last.read_at, last.read_kw) == (read_at, ean.measured_kw):
            return last
        high_kw, low_kw = (ean.measured_kw - kw for kw in _recent_kw(devices, ledger, read_at))
        unmetered_kw -= beyond(unmetered_kw, low_kw, high_kw)
        # With an asset in doubt, it may be that one which has not moved.
        is_sure = not any(each.is_stale or each.runtime.error_kw for each in devices)
        new = MeterRuntime(read_at, ean.measured_kw, unmetered_kw)
        return _updated(last, new, max_age_seconds if is_sure else inf)
    if not times or (last and last.read_at == times[-1]):
        return last
    counted = _by_counters(ean, devices, ledger, times, last or MeterRuntime(0.0, 0.0, 0.0))
    return _updated(last, counted, inf) if counted else last


def _updated(last: MeterRuntime | None, new: MeterRuntime, max_age_seconds: float) -> MeterRuntime:
    largest_kw = max(abs(new.unmetered_kw), last.largest_kw if last else 0.0)
    if last is None or last.read_kw != new.read_kw or max_age_seconds == inf:
        same = {"same_since": new.read_at, "unmetered_then_kw": new.unmetered_kw}
        return replace(new, largest_kw=largest_kw, **same)
    if _is_frozen(last, max_age_seconds):
        return replace(last, read_at=new.read_at)
    return replace(last, read_at=new.read_at, unmetered_kw=new.unmetered_kw, largest_kw=largest_kw)


def _is_frozen(runtime: MeterRuntime, max_age_seconds: float) -> bool:
    """Whether it has shown one power for too long, while the assets behind it moved."""
    has_drifted = abs(runtime.unmetered_kw - runtime.unmetered_then_kw) > NEGLIGIBLE_KW
    return has_drifted and runtime.read_at - runtime.same_since > max_age_seconds


def _recent_kw(devices: list[AnyDevice], ledger: Ledger, time: float) -> Range:
    """What the assets may have been taking when a reading that is stamped `time` was made."""
    # We do not move a load, so it cannot make the site swing: the meter has the last word.
    loads = (it for it in devices if not (it.asset.controllable or it.is_unread))
    loads_kw, start = sum(it.asset.bounds_kw[0] for it in loads), time - UNSURE_SECONDS
    moved = [(it, ledger.powers.get(it.id, [])) for it in devices if it.asset.controllable]
    changes = {each[0] for _, trace in moved for each in samples.since(trace, start)}
    # The reading is equally late for all, so what one asset hands to another leaves no doubt.
    sums_kw = [
        sum(each)
        for moment in {start, time, *(each for each in changes if start < each < time)}
        for each in zip(*(_powers_kw(*it, moment, time) for it in moved), strict=True)
    ]
    return loads_kw + min(sums_kw, default=0.0), loads_kw + max(sums_kw, default=0.0)


def _powers_kw(
    device: AnyDevice, trace: samples.Trace, moment: float, time: float
) -> tuple[float, ...]:
    """An asset's power at a moment before `time`: as read, and by its lowest and highest setpoint.

    The latter count only while it is being moved, when its own reading may be the late one.
    """
    asked, read_kw = device.runtime.asked, samples.power_at(trace, moment)
    lately_kw, then_kw = asked_range(asked, time, UNSURE_SECONDS), asked_at(asked, moment)
    if not (lately_kw and then_kw) or lately_kw[0] == lately_kw[1]:
        return (read_kw,) * 3
    least_kw, bias_kw = min(device.asset.bounds_kw[0], read_kw), device.runtime.delivery.bias_kw
    return read_kw, *(max(device.expected_kw(kw), least_kw) + bias_kw for kw in then_kw)


def _by_counters(
    ean: ManagedEan,
    devices: list[AnyDevice],
    ledger: Ledger,
    times: list[float],
    last: MeterRuntime,
) -> MeterRuntime | None:
    """By the latest span of the counters; and by longer ones, as far as coarse counters need."""
    end, resolution_kwh = times[-1], _resolution_kwh(ean, ledger)
    low_kw, high_kw, found = -inf, inf, None
    for start in (each for each in reversed(times[:-1]) if each >= ledger.open_from):
        hours = (end - start) / 3600
        if (metered_kwh := ledger.metered_kwh(ean, start, end)) is None:
            break
        least_kwh, most_kwh = _assets_kwh(devices, ledger, start, end)
        low = (metered_kwh - most_kwh - resolution_kwh) / hours
        high = (metered_kwh - least_kwh + resolution_kwh) / hours
        if low > high_kw or high < low_kw:
            break
        low_kw, high_kw = max(low_kw, low), min(high_kw, high)
        prompt_kw = (metered_kwh - ledger.assets_kwh(ean, start, end)) / hours
        found = MeterRuntime(end, metered_kwh / hours, prompt_kw, resolution_kwh / hours)
        if resolution_kwh / hours < NEGLIGIBLE_KW:
            break
    if found is None:
        return None
    has_load_sensor = not all(each.asset.controllable for each in devices)
    if has_load_sensor and not last.largest_kw and abs(found.unmetered_kw) < NEGLIGIBLE_KW:
        return replace(found, unmetered_kw=0.0)
    is_seldom = end - times[-2] > UNSURE_SECONDS
    return _following(found, last, low_kw, high_kw, is_seldom=is_seldom)


def _following(
    found: MeterRuntime, last: MeterRuntime, low_kw: float, high_kw: float, *, is_seldom: bool
) -> MeterRuntime:
    """Choose the load within the range that a count allows. A mean shows a step only in part."""
    power_kw, jump_kw = last.unmetered_kw, found.unmetered_kw - last.unmetered_kw
    is_step, trend = not low_kw <= power_kw <= high_kw, jump_kw * last.jump_kw
    if is_seldom:
        # A count that shows a step is taken to be on time, and so is the next if it shows more.
        power_kw = found.unmetered_kw if is_step or trend > 0 else power_kw
        jump_kw = jump_kw if is_step and trend <= 0 else 0.0
    else:
        # Each move widens the next range, so moves to its near end would take minutes to arrive.
        power_kw = (low_kw + high_kw) / 2 if is_step and trend > 0 else power_kw
        # The way back from a move too far is no new step.
        is_settled = high_kw - low_kw < 2 * found.doubt_kw + NEGLIGIBLE_KW
        jump_kw = (0.0 if is_settled else last.jump_kw) or (jump_kw if is_step else 0.0)
    power_kw -= beyond(power_kw, low_kw, high_kw)
    return replace(found, unmetered_kw=power_kw, jump_kw=jump_kw)


def _assets_kwh(devices: list[AnyDevice], ledger: Ledger, start: float, end: float) -> Range:
    """The least and the most that the assets took, between two counts that may be late."""

    def taken_kwh(names: list[str], *delays: float) -> list[float]:
        spans = ((start - seconds, end - seconds) for seconds in delays)
        return [sum(ledger.asset_kwh(name, *span) for name in names) for span in spans]

    delays = 0.0, LATE_SECONDS / 2, LATE_SECONDS
    # The count is equally late for all, so what one asset hands to another leaves no doubt.
    choices_kwh = [taken_kwh([it.id for it in devices if it.asset.controllable], *delays)]
    # A load may have moved at any time before the reading that showed it.
    loads = (it.id for it in devices if not it.asset.controllable)
    choices_kwh += [taken_kwh([name], start - end, *delays) for name in loads]
    return sum(map(min, choices_kwh)), sum(map(max, choices_kwh))


def _resolution_kwh(ean: ManagedEan, ledger: Ledger) -> float:
    counts_kwh = [kwh for counter in ledger.counters[ean.id].values() for _, kwh in counter]
    fitting = (
        step_kwh
        for step_kwh in RESOLUTIONS_KWH
        if all(abs(kwh / step_kwh - round(kwh / step_kwh)) < 1e-4 for kwh in counts_kwh)
    )
    return next(fitting, RESOLUTIONS_KWH[-1])
