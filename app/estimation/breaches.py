"""The limits that the readings show to be passed, whatever the setpoints were meant to do.

Setpoints follow the last reading, so a load that keeps drifting would keep a site just over its
limit. A small breach therefore leaves a margin under the limit, which fades again.
"""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from app.devices.kinds import AnyDevice
from app.estimation.meter import UNSURE_SECONDS
from app.estimation.site import SiteEstimate
from app.state.meter_runtime import LimitWatch
from solvers.dispatch import Ean, Site
from solvers.dispatch.answer import Violation
from solvers.dispatch.circuits import Circuit

# Less than this is the meter's noise.
NOISE_KW = 0.25
# New setpoints, and the reading that shows them, get this long to end a breach.
MENDING_SECONDS = 120.0
# Of the limit: a larger breach is a step in the load, which the next setpoints meet in full.
DRIFT_SHARE = 0.05
# Behind a fuse, assets that are each within their tolerance can pass it by this share together.
FUSE_SHARE = 0.2
# The margin is for this minute's drift, and as much again.
MARGIN_FACTOR = 2
HALF_LIFE_SECONDS = 600.0


class Breaches(NamedTuple):
    seen: list[Violation]
    lasting: list[Violation]
    """Those that new setpoints should have ended by now."""
    margins_kw: dict[str, float]
    watches: dict[str, LimitWatch]


NONE = Breaches([], [], {}, {})


def limit_key(scope: str, name: str | None, limit: str) -> str:
    return f"{scope} {name} {limit}"


def watch_limits(
    site: Site, estimate: SiteEstimate, watches: Mapping[str, LimitWatch], time: float
) -> Breaches:
    """Hold the readings against the limits that hold at every instant."""
    seen = {limit_key(it.scope, it.id, it.limit): it for it in _seen(site, estimate)}
    if not (seen or watches):
        return NONE
    found = Breaches(list(seen.values()), [], {}, {})
    for key in seen.keys() | watches.keys():
        watch = _watched(watches.get(key, LimitWatch()), seen.get(key), time)
        if (margin_kw := _margin_kw(watch, time)) > NOISE_KW / 2:
            found.margins_kw[key] = margin_kw
        if key in seen or key in found.margins_kw:
            found.watches[key] = watch
    for key, breach in seen.items():
        if time - (found.watches[key].over_since or time) >= MENDING_SECONDS:
            found.lasting.append(breach)
    return found


def _watched(watch: LimitWatch, breach: Violation | None, time: float) -> LimitWatch:
    if breach is None:
        return LimitWatch(None, watch.margin_kw, watch.widened_at)
    since, is_fuse = min(watch.over_since or time, time), breach.scope == "circuit"
    most_kw = (FUSE_SHARE if is_fuse else DRIFT_SHARE) * breach.limit_kw
    # A late meter shows one breach several times, and a fuse's assets get the time to move.
    is_news = abs(time - max(watch.widened_at, since * is_fuse)) > UNSURE_SECONDS
    if not (is_news and breach.excess_kw <= most_kw):
        return LimitWatch(since, watch.margin_kw, watch.widened_at)
    margin_kw = _margin_kw(watch, time) + MARGIN_FACTOR * breach.excess_kw
    return LimitWatch(since, min(margin_kw, most_kw), time)


def _margin_kw(watch: LimitWatch, time: float) -> float:
    return float(watch.margin_kw * 0.5 ** (abs(time - watch.widened_at) / HALF_LIFE_SECONDS))


def _seen(site: Site, estimate: SiteEstimate) -> Iterator[Violation]:
    """By the meters; and for a circuit, by its assets' own readings."""
    meters = {name: each.runtime for name, each in estimate.meters.items() if each.is_working}
    for ean in site.eans:
        if meter := meters.get(ean.id):
            yield from _passed(ean, "ean", meter.read_kw, meter.doubt_kw)
        for circuit in ean.circuits:
            if (
                power_kw := _circuit_kw([estimate.devices[it] for it in circuit.assets])
            ) is not None:
                yield from _passed(circuit, "circuit", power_kw, 0.0)
    if len(meters) == len(site.eans):
        power_kw = sum(each.read_kw for each in meters.values())
        yield from _passed(site, "site", power_kw, sum(each.doubt_kw for each in meters.values()))


def _circuit_kw(devices: list[AnyDevice]) -> float | None:
    """None where the readings could show a breach that there never was.

    A load's reading is newer than the setpoints that answer it, and an unread asset may be giving.
    """
    read_kw = {it.id: it.asset.measured_kw for it in devices if not it.is_stale}
    is_sure = all(
        it.asset.controllable and (read_kw.get(it.id) is not None or it.asset.bounds_kw[0] >= 0)
        for it in devices
    )
    return sum(filter(None, read_kw.values())) if is_sure else None


def _passed(
    holder: Site | Ean | Circuit,
    scope: Literal["site", "ean", "circuit"],
    power_kw: float,
    doubt_kw: float,
) -> Iterator[Violation]:
    for limit, flow_kw in (("max_import_kw", power_kw), ("max_export_kw", -power_kw)):
        limit_kw, name = getattr(holder, limit), getattr(holder, "id", None)
        if limit_kw is not None and (excess_kw := flow_kw - limit_kw) > max(doubt_kw, NOISE_KW):
            yield Violation(
                limit=limit, scope=scope, id=name, limit_kw=limit_kw, excess_kw=excess_kw
            )
