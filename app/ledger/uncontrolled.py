"""The second ledger: the same site without control, to be billed as the first one is.

It is made when a quarter closes, from the first ledger and the assets' courses. Loads and the
unmetered load stay as they were measured.
"""

from collections.abc import Mapping
from itertools import pairwise

from app.copies import replace
from app.ledger import courses, samples
from app.ledger.open_quarters import Ledger
from app.ledger.samples import Trace
from app.ledger.tariff import Bill
from app.site import ManagedEan, ManagedSite
from solvers.quarters import QUARTER_SECONDS

# By part of the cost and by asset: the EUR that each kWh costs which the asset gives.
Rates = Mapping[str, Mapping[str, float]]


def without_control(ledger: Ledger, site: ManagedSite, start: float) -> Ledger:
    """The ledger of one quarter, had nothing been controlled. Call it before that one is billed."""
    end, period = start + QUARTER_SECONDS, site.peak_period_of(start)
    alone = replace(ledger, peaks_kw={period: _peak_kw(ledger, period)})
    changed = {}
    for name, course in ledger.courses.items():
        real = ledger.powers.get(name, [])
        trace = courses.as_trace(course, real, start, end)
        if trace != courses.as_trace([], real, start, end):
            changed[name] = trace
    if not changed:
        return alone
    # The meters saw the controlled site. Only what they showed beyond the assets holds here too.
    unmetered = {ean.id: _beyond_assets(ledger, ean, start) for ean in site.eans}
    return replace(
        alone, powers=ledger.powers | changed, unmetered=unmetered, counters={}, told_kwh={}
    )


def compared_eur(
    ledger: Ledger, alone: Ledger, alone_bill: Bill, rates: Rates, start: float
) -> tuple[dict[str, float], dict[str, float]]:
    """By part, what a quarter cost beside its bill, and all that it would have without control."""
    ours = _assets_eur(ledger, rates, start) | {"fuel": _fuel_eur(ledger, start)}
    theirs = alone_bill.parts_eur | _assets_eur(alone, rates, start)
    return _without_zeros(ours), _without_zeros(theirs)


def _without_zeros(parts_eur: dict[str, float]) -> dict[str, float]:
    return {part: eur for part, eur in parts_eur.items() if eur}


def _assets_eur(ledger: Ledger, rates: Rates, start: float) -> dict[str, float]:
    """A quarter's wear and subsidy, by part."""

    def given_kwh(name: str) -> float:
        trace, end = ledger.powers.get(name, []), start + QUARTER_SECONDS
        taken_kwh = samples.energy_kwh(trace, start, end, imported=True)
        return taken_kwh - samples.energy_kwh(trace, start, end)

    return {
        part: sum(rate * given_kwh(name) for name, rate in by_asset.items() if rate)
        for part, by_asset in rates.items()
    }


def _fuel_eur(ledger: Ledger, start: float) -> float:
    """What a portfolio spent beyond the meter, more than without control, at its plan's prices."""
    end, total_eur = start + QUARTER_SECONDS, 0.0
    for name, worth in ledger.worth.items():
        course, real = ledger.courses.get(name, []), ledger.powers.get(name, [])
        cuts = [start, *(time for time, _ in worth if start < time < end), end]
        for earlier, later in pairwise(cuts):
            price = courses.value_at(worth, earlier) or 0.0
            total_eur += price * courses.lead_kwh(course, real, earlier, later)
    return total_eur


def _peak_kw(ledger: Ledger, period: str) -> float:
    """Its own peak so far. It starts at the real one, and takes over a peak that was posted."""
    real_kw = ledger.peaks_kw.get(period, 0.0)
    if ledger.uncontrolled_peak is None or ledger.uncontrolled_peak[0] != period:
        return real_kw
    _, own_kw, then_kw = ledger.uncontrolled_peak
    if own_kw == then_kw:
        return real_kw
    # A meter that posts the real peak all month must not make this site pay for its own twice.
    return max(own_kw, real_kw) if real_kw > then_kw else own_kw


def _beyond_assets(ledger: Ledger, ean: ManagedEan, start: float) -> Trace:
    """The unmetered load, with what the counters showed beyond all powers."""
    unmetered = ledger.unmetered.get(ean.id, [])
    offsets: Trace = []
    for earlier, later, known_kwh in ledger.spans_of(ean, start, start + QUARTER_SECONDS):
        if later > earlier:
            off_kwh = (
                0.0 if known_kwh is None else known_kwh - ledger.powers_kwh(ean, earlier, later)
            )
            offsets.append((earlier, off_kwh * 3600 / (later - earlier), False))
    times = sorted({sample[0] for sample in (*unmetered, *offsets)})
    return [
        (time, samples.power_at(unmetered, time) + samples.power_at(offsets, time), False)
        for time in times
    ]
