"""Carry a ledger over to a new document. A PUT changes the site from now on, not its past."""

from typing import Any

from app.ledger import courses, samples
from app.ledger.open_quarters import COUNTERS, Ledger
from app.site import ManagedEan, ManagedSite
from app.site.document import SITE_READINGS


def hand_over(ledger: Ledger, earlier: ManagedSite, site: ManagedSite, time: float) -> None:
    """Fit the ledger to new assets: one that leaves keeps its energy, one that joins has none."""
    before, after = ({asset.id for asset in each.assets} for each in (earlier, site))
    ledger.departed = {name: ean for name, ean in ledger.departed.items() if name not in after}
    for ean in earlier.eans:
        for name in (asset.id for asset in ean.assets if asset.id not in after):
            trace = [sample for sample in ledger.powers.get(name, []) if sample[0] < time]
            ledger.powers[name] = [*trace, (time, 0.0, False)]
            ledger.courses[name] = courses.with_power(ledger.courses.get(name, []), time, None)
            ledger.departed[name] = ean.id
    for name in after - before - ledger.powers.keys():
        ledger.powers[name] = samples.with_sample([], min(ledger.open_from, time), 0.0)


def new_readings(
    site: ManagedSite, earlier: ManagedSite | None, ledger: Ledger | None, time: float
) -> dict[str, Any]:
    """A document's readings, less the totals that it only repeats and that have been passed."""
    news: dict[str, Any] = {
        "assets": {asset.id: vars(asset) for asset in site.assets},
        "eans": {ean.id: _new_counts(ean, ledger) if ledger else vars(ean) for ean in site.eans},
    }
    peak_kw = ledger.peaks_kw.get(site.peak_period_of(time), 0.0) if ledger else 0.0
    # Last month's peak would waive this month's peak price.
    is_repeated = ledger and earlier and earlier.month_peak_kw == site.month_peak_kw
    if (site.month_peak_kw or 0.0) > peak_kw and not is_repeated:
        news["month_peak_kw"] = site.month_peak_kw
    return news if ledger else {name: getattr(site, name) for name in SITE_READINGS} | news


def _new_counts(ean: ManagedEan, ledger: Ledger) -> dict[str, float]:
    counters = ledger.counters.get(ean.id, {})
    return {
        name: count_kwh
        for name in COUNTERS
        if (count_kwh := getattr(ean, name)) is not None
        and (not counters.get(name) or count_kwh > counters[name][-1][1])
    }
