"""How far one asset can move, with the others where they are, before a limit is reached."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

from solvers.dispatch.compiler import contract_kw, peak_kink, quarter_of
from solvers.dispatch.document import Ean, Site
from solvers.quarters import QUARTER_HOURS

# Sums in another order differ by less than this.
ROUNDING_KW = 1e-6


class _Bound(NamedTuple):
    members: set[str]
    low_kw: float
    high_kw: float


class Headroom:
    """Fuses, meters, the connection, the contract and the month's peak all count as limits."""

    def __init__(self, site: Site, powers_kw: Mapping[str, float]) -> None:
        self._site, self._bounds = site, list(_bounds(site))
        self.powers_kw = dict(powers_kw)
        """Change these as assets move."""

    def up_kw(self, name: str) -> float:
        """How much more an asset can import."""
        rooms_kw = (
            it.high_kw - self._sum_kw(it.members) for it in self._bounds if name in it.members
        )
        return max(min(rooms_kw, default=inf), 0.0)

    def down_kw(self, name: str, subsidy: float = 0.0) -> float:
        """How much more an asset can give. Giving that would cost money counts as a limit too."""
        bounds = [each for each in self._bounds if name in each.members]
        ean = next(ean for ean in self._site.eans if any(each.id == name for each in ean.assets))
        if (lowest_kw := self._paying_from_kw(ean, subsidy)) > -inf:
            bounds.append(_Bound({each.id for each in ean.assets}, lowest_kw, inf))
        return max(min((self._sum_kw(it.members) - it.low_kw for it in bounds), default=inf), 0.0)

    def excess_kw(self) -> float:
        """By how much the limits are passed, all together."""
        sums_kw = ((self._sum_kw(each.members), each) for each in self._bounds)
        return sum(max(kw - each.high_kw, each.low_kw - kw, 0.0) for kw, each in sums_kw)

    def _sum_kw(self, members: set[str]) -> float:
        return sum(power_kw for name, power_kw in self.powers_kw.items() if name in members)

    def _paying_from_kw(self, ean: Ean, subsidy: float) -> float:
        """The meter's power under which a kWh more of output earns less than nothing."""
        (selling, buying), quarter = ean.prices, quarter_of(self._site)
        imbalance = ean.surplus_price or 0.0, ean.shortage_price or 0.0
        if min(selling, buying) + min(imbalance) + subsidy >= 0:
            return -inf
        if buying + imbalance[1] + subsidy < 0:
            return inf
        so_far_kwh = (ean.quarter_kwh or 0.0) if self._site.settlement == "quarter" else 0.0
        scheduled_kw = quarter.steady_kw((ean.scheduled_kwh or 0.0) / QUARTER_HOURS, so_far_kwh)
        turning_kw = quarter.turning_kw(so_far_kwh)
        return turning_kw if ean.surplus_price is None else max(scheduled_kw, turning_kw)


def _bounds(site: Site) -> Iterator[_Bound]:
    everything, quarter = {asset.id for asset in site.assets}, quarter_of(site)
    yield _bound(everything, site.max_export_kw, site.max_import_kw)
    if site.contract_export_kw is not None or site.contract_import_kw is not None:
        yield _Bound(everything, *quarter.aim_kw(*contract_kw(site)))
    if site.peak_price_per_kw:
        yield _Bound(everything, -inf, peak_kink(site)[0])
    for ean in site.eans:
        yield _bound({asset.id for asset in ean.assets}, ean.max_export_kw, ean.max_import_kw)
        for circuit in ean.circuits:
            yield _bound(set(circuit.assets), circuit.max_export_kw, circuit.max_import_kw)


def _bound(members: set[str], export_kw: float | None, import_kw: float | None) -> _Bound:
    return _Bound(
        members, -inf if export_kw is None else -export_kw, inf if import_kw is None else import_kw
    )
