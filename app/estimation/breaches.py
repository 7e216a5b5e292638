"""The limits that the grid meters show to be passed, whatever the assets say."""

from collections.abc import Iterator, Mapping
from typing import Literal

from app.estimation.meter import MeterEstimate
from solvers.dispatch import Ean, Site
from solvers.dispatch.answer import Violation

# A site that is steered to its limit reads a little over it half of the time.
NOISE_SHARE = 0.01
NOISE_KW = 0.2


def seen_breaches(site: Site, meters: Mapping[str, MeterEstimate]) -> list[Violation]:
    """Of the limits that hold at every instant. The site's needs a working meter on each EAN."""
    read_kw = {name: each.runtime.read_kw for name, each in meters.items() if each.is_working}
    found = [
        breach
        for ean in site.eans
        if ean.id in read_kw
        for breach in _breaches(ean, "ean", ean.id, read_kw[ean.id])
    ]
    if len(read_kw) == len(site.eans):
        found += _breaches(site, "site", None, sum(read_kw.values()))
    return found


def _breaches(
    holder: Site | Ean, scope: Literal["site", "ean"], name: str | None, power_kw: float
) -> Iterator[Violation]:
    for limit, flow_kw in (("max_import_kw", power_kw), ("max_export_kw", -power_kw)):
        limit_kw = getattr(holder, limit)
        if limit_kw is not None and flow_kw - limit_kw > max(NOISE_SHARE * limit_kw, NOISE_KW):
            excess_kw = flow_kw - limit_kw
            yield Violation(
                limit=limit, scope=scope, id=name, limit_kw=limit_kw, excess_kw=excess_kw
            )
