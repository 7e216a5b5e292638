"""Import by itself, as a meter's import register counts it. Export is that less the net energy."""

from collections.abc import Iterable, Mapping

from app.ledger import samples
from app.ledger.open_quarters import JUMP_FACTOR, Ledger
from app.ledger.samples import Trace
from app.ledger.tariff import Imports
from app.site import ManagedEan, ManagedSite

# Times, each with the kW by which a power changes then.
Changes = list[tuple[float, float]]


def billed_imports(
    ledger: Ledger, site: ManagedSite, eans_kwh: Mapping[str, float], start: float, end: float
) -> Imports:
    """What the bill takes for import from a quarter's start, given each EAN's net energy."""
    if site.metering == "net":
        return Imports.of_net(eans_kwh)
    changes, found_kwh = list[tuple[float, float]](), {}
    for ean in site.eans:
        own, found_kwh[ean.id] = _of_meter(ledger, ean, start, end)
        changes += own
    # One meter's export goes to the next meter, and not over the connection.
    site_kwh = imported_kwh(changes, start, end) if site.eans[1:] else sum(found_kwh.values())
    return Imports(found_kwh, site_kwh)


def changes_of(traces: Iterable[Trace], start: float) -> Changes:
    """The sum of these powers, from `start` on."""
    changes = []
    for trace in traces:
        last_kw = 0.0
        for index, (time, power_kw, _) in enumerate(samples.since(trace, start)):
            changes.append((time if index else start, power_kw - last_kw))
            last_kw = power_kw
    return changes


def imported_kwh(changes: Changes, start: float, end: float) -> float:
    """The energy of a span, counting only while the power is above 0."""
    total = power_kw = 0.0
    for time, change_kw in sorted([*changes, (end, 0.0)]):
        until = min(time, end)
        if until > start:
            total, start = total + max(power_kw, 0.0) * (until - start), until
        power_kw += change_kw
    return total / 3600


def _of_meter(ledger: Ledger, ean: ManagedEan, start: float, end: float) -> tuple[Changes, float]:
    """Its power and its import. Where the meter has spoken, the assets only give the shape."""
    changes, total_kwh = changes_of(ledger.traces_of(ean), start), 0.0
    corrections = []
    for earlier, later, known_kwh in ledger.spans_of(ean, start, end):
        own = changes
        if known_kwh is not None and later > earlier:
            off_kw = (known_kwh - ledger.powers_kwh(ean, earlier, later)) * 3600 / (later - earlier)
            corrections += [(earlier, off_kw), (later, -off_kw)]
            own = [*changes, (earlier, off_kw)]
        counted_kwh = _counted_kwh(ledger, ean, earlier, later, known_kwh)
        total_kwh += imported_kwh(own, earlier, later) if counted_kwh is None else counted_kwh
    return changes + corrections, total_kwh


def _counted_kwh(
    ledger: Ledger, ean: ManagedEan, start: float, end: float, net_kwh: float | None
) -> float | None:
    if net_kwh is None:
        return None
    counter = ledger.counters.get(ean.id, {}).get("meter_import_kwh", [])
    rise_kwh = samples.counted_kwh(counter, start, end, JUMP_FACTOR * ledger.largest_kw)
    return None if rise_kwh is None else max(rise_kwh, net_kwh)
