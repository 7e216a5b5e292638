"""The energy of the quarters that are still open, and the month's peak.

The ledger keeps readings, not running sums, so the order in which they come changes nothing. A
quarter stays open for a while after its end, for late posts. It is stored as JSON: a new field
needs a default.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from app.copies import replace
from app.ledger import samples
from app.ledger.courses import Course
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
    told_import_kwh: tuple[float, float] | None = None
    """Likewise for the site's `quarter_import_kwh`."""
    told_export_kwh: tuple[float, float] | None = None
    tariffs: dict[int, Tariff] = field(default_factory=dict)
    """As at the last decision in each open quarter, by its start."""
    peaks_kw: dict[str, float] = field(default_factory=dict)
    """By month or week, over the closed quarters."""
    departed: dict[str, str] = field(default_factory=dict)
    """The EAN of each asset that a PUT removed, while its energy is in an open quarter."""
    largest_kw: float = 0.0
    """The size of the site, by which a counter's jump is known."""
    courses: dict[str, Course] = field(default_factory=dict)
    """What each controlled asset would have done without control."""
    leads: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    """By asset: its task, a time, and the kWh more that it would have taken for it by then."""
    worth: dict[str, Course] = field(default_factory=dict)
    """For each asset of a portfolio: the EUR of fuel and the like that a kWh taken spares."""
    uncontrolled_peak: tuple[str, float, float] | None = None
    """The last closed quarter's month or week, and its peak then without control and with."""
    has_second: Annotated[bool, Field(exclude=True)] = True
    """Whether the site is also billed without control. A stored one always is."""

    def copy(self) -> "Ledger":
        """A ledger that may be changed. It shares the samples, which are only ever replaced."""
        tables = {name: dict(each) for name, each in vars(self).items() if isinstance(each, dict)}
        return replace(self, **tables)

    def asset_kwh(self, asset_id: str, start: float, end: float) -> float:
        return samples.energy_kwh(self.powers.get(asset_id, []), start, end)

    def ean_kwh(self, ean: ManagedEan, start: float, end: float) -> float:
        """Net energy from a quarter's start: by the counters as far as they go, else by powers."""
        return sum(
            self.powers_kwh(ean, earlier, later) if known_kwh is None else known_kwh
            for earlier, later, known_kwh in self.spans_of(ean, start, end)
        )

    def spans_of(
        self, ean: ManagedEan, start: float, end: float
    ) -> Iterator[tuple[float, float, float | None]]:
        """The spans from a quarter's start, each with its net energy if told or counted."""
        told_at, told_kwh = self.told_kwh.get(ean.id, (-1.0, 0.0))
        if start <= told_at <= end and quarter_start(told_at) == start:
            yield start, told_at, told_kwh
            start = told_at
        if not (counters := self.counters.get(ean.id)):
            yield start, end, None
            return
        readings = (time for counter in counters.values() for time, _ in counter)
        cuts = sorted({start, end, *(time for time in readings if start < time < end)})
        for earlier, later in pairwise(cuts):
            yield earlier, later, self.metered_kwh(ean, earlier, later)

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
            [sign], flow_kwh = rises_kwh, self.powers_kwh(ean, start, end)
            total_kwh += flow_kwh if sign * flow_kwh < 0 else 0.0
        return total_kwh if rises_kwh else None

    def powers_kwh(self, ean: ManagedEan, start: float, end: float) -> float:
        """Net energy by the assets' powers and the unmetered load."""
        return sum(samples.energy_kwh(trace, start, end) for trace in self.traces_of(ean))

    def assets_kwh(self, ean: ManagedEan, start: float, end: float) -> float:
        """The net energy of an EAN's assets, those that have just left included."""
        return sum(samples.energy_kwh(trace, start, end) for trace in self.traces_of(ean)[:-1])

    def traces_of(self, ean: ManagedEan) -> list[Trace]:
        """The powers behind a meter. The last is its unmetered load."""
        names = [asset.id for asset in ean.assets]
        names += [name for name, ean_id in self.departed.items() if ean_id == ean.id]
        return [*(self.powers.get(name, []) for name in names), self.unmetered.get(ean.id, [])]
