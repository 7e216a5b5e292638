"""The energy of the quarters that are still open, and the month's peak.

The ledger keeps readings, not running sums, so the order in which they come changes nothing. A
quarter stays open for a while after its end, for late posts. It is stored as JSON: a new field
needs a default.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from app.copies import replace
from app.ledger import samples
from app.ledger.samples import Counter, Trace
from app.ledger.tariff import Tariff
from app.quarters import quarter_start
from app.site import ManagedEan

COUNTERS = {"meter_import_kwh": 1.0, "meter_export_kwh": -1.0}
# A counter that rises this many times faster than the site's size allows was replaced or misread.
JUMP_FACTOR = 20


@dataclass
class Ledger:
    open_from: float
    """The start of the oldest open quarter, in seconds since 1970."""
    powers: dict[str, Trace] = field(default_factory=dict)
    sun: dict[str, Trace] = field(default_factory=dict)
    """What each PV asset had available."""
    unmetered: dict[str, Trace] = field(default_factory=dict)
    """By EAN, what its meter showed beyond its assets."""
    counters: dict[str, dict[str, Counter]] = field(default_factory=dict)
    """By EAN and field."""
    told_kwh: dict[str, tuple[float, float]] = field(default_factory=dict)
    """When a caller last gave an EAN's `quarter_kwh`, and that value."""
    tariffs: dict[int, Tariff] = field(default_factory=dict)
    """As at the last decision in each open quarter, by its start."""
    peaks_kw: dict[str, float] = field(default_factory=dict)
    """By month, over the closed quarters."""
    departed: dict[str, str] = field(default_factory=dict)
    """The EAN of each asset that a PUT removed, while its energy is in an open quarter."""
    largest_kw: float = 0.0
    """The size of the site, by which a counter's jump is known."""

    def copy(self) -> "Ledger":
        """A ledger that may be changed. It shares the samples, which are only ever replaced."""
        tables = {name: dict(each) for name, each in vars(self).items() if isinstance(each, dict)}
        return replace(self, **tables)

    def asset_kwh(self, asset_id: str, start: float, end: float) -> float:
        return samples.energy_kwh(self.powers.get(asset_id, []), start, end)

    def ean_kwh(self, ean: ManagedEan, start: float, end: float) -> float:
        """Net energy from a quarter's start: by the counters as far as they go, else by powers."""
        told_at, told_kwh = self.told_kwh.get(ean.id, (-1.0, 0.0))
        start, total_kwh = (
            (told_at, told_kwh)
            if start <= told_at <= end and quarter_start(told_at) == start
            else (start, 0.0)
        )
        readings = (
            time for counter in self.counters.get(ean.id, {}).values() for time, _ in counter
        )
        cuts = sorted({start, end, *(time for time in readings if start < time < end)})
        for earlier, later in pairwise(cuts):
            energy_kwh = self.metered_kwh(ean, earlier, later)
            if energy_kwh is None:
                energy_kwh = self._powers_kwh(ean, earlier, later)
            total_kwh += energy_kwh
        return total_kwh

    def metered_kwh(self, ean: ManagedEan, start: float, end: float) -> float | None:
        """Net energy by the counters, or None. One that was reset does not stop the other."""
        most_kw = JUMP_FACTOR * self.largest_kw
        rises_kwh = {
            COUNTERS[name]: rise_kwh
            for name, counter in self.counters.get(ean.id, {}).items()
            if (rise_kwh := samples.counted_kwh(counter, start, end, most_kw)) is not None
        }
        total_kwh = sum(sign * rise_kwh for sign, rise_kwh in rises_kwh.items())
        if len(rises_kwh) == 1:
            # One counter is blind to the other direction, and the powers are not.
            [sign], flow_kwh = rises_kwh, self._powers_kwh(ean, start, end)
            total_kwh += flow_kwh if sign * flow_kwh < 0 else 0.0
        return total_kwh if rises_kwh else None

    def _powers_kwh(self, ean: ManagedEan, start: float, end: float) -> float:
        unmetered_kwh = samples.energy_kwh(self.unmetered.get(ean.id, []), start, end)
        return self.assets_kwh(ean, start, end) + unmetered_kwh

    def assets_kwh(self, ean: ManagedEan, start: float, end: float) -> float:
        """The net energy of an EAN's assets, those that have just left included."""
        names = [asset.id for asset in ean.assets]
        names += [name for name, ean_id in self.departed.items() if ean_id == ean.id]
        return sum(self.asset_kwh(name, start, end) for name in names)
