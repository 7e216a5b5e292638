"""Keep each limit against the worst that silent assets may be doing, and against drift.

A limit is narrowed by what its silent assets could add to it. A grid meter shows what they really
do, so behind a working one this is needed only for circuits. A silent load has no known bound: the
assets that share an import limit with it may not rise, and that limit cannot be vouched for.
"""

from collections.abc import Mapping
from math import inf
from typing import Literal, NamedTuple, TypeVar

from app.estimation.breaches import limit_key
from app.estimation.site import SiteEstimate
from app.state.answer import UnvouchedLimit
from solvers.dispatch import Ean, Site
from solvers.dispatch.circuits import Circuit

Holder = TypeVar("Holder", Site, Ean, Circuit)
Scope = Literal["site", "ean", "circuit"]
IMPORT_LIMITS = "max_import_kw", "contract_import_kw"
EXPORT_LIMITS = "max_export_kw", "contract_export_kw"


class Margins(NamedTuple):
    site: Site
    """With its limits narrowed."""
    unvouched: list[UnvouchedLimit]
    capped: set[str]
    """The assets that may not rise."""


def with_margins(site: Site, estimate: SiteEstimate, drifts_kw: Mapping[str, float]) -> Margins:
    """Narrow the limits of a site whose silent assets are each held at one power."""
    silences = estimate.silences
    margins, counted_kw = (
        Margins(site, [], set()),
        {each.id: each.bounds_kw[0] for each in site.assets},
    )

    def narrowed(holder: Holder, scope: Scope, members: list[str]) -> Holder:
        known = silences if scope == "circuit" else estimate.unseen
        silent = [(silences[name], counted_kw[name]) for name in members if name in known]
        if any(silence.is_unbounded for silence, _ in silent):
            _cap(margins, holder, scope, members)
        above_kw = sum(max(silence.high_kw - kw, 0.0) for silence, kw in silent)
        below_kw = sum(max(kw - silence.low_kw, 0.0) for silence, kw in silent)
        name = getattr(holder, "id", None)
        crossed = (
            UnvouchedLimit(limit=each, scope=scope, id=name)
            for each in _crossed(holder, above_kw, below_kw)
        )
        margins.unvouched.extend([each for each in crossed if each not in margins.unvouched])
        above_kw += drifts_kw.get(limit_key(scope, name, "max_import_kw"), 0.0)
        below_kw += drifts_kw.get(limit_key(scope, name, "max_export_kw"), 0.0)
        return holder.model_copy(update=_narrower(holder, above_kw, below_kw))

    eans = []
    for ean in site.eans:
        circuits = [narrowed(each, "circuit", each.assets) for each in ean.circuits]
        ean = narrowed(ean, "ean", [asset.id for asset in ean.assets])
        eans.append(ean.model_copy(update={"circuits": circuits}))
    site = narrowed(site, "site", list(counted_kw))
    return margins._replace(site=site.model_copy(update={"eans": eans}))


def _cap(margins: Margins, holder: Holder, scope: Scope, members: list[str]) -> None:
    limits = [field for field in IMPORT_LIMITS if getattr(holder, field, None) is not None]
    name = getattr(holder, "id", None)
    margins.unvouched.extend(UnvouchedLimit(limit=each, scope=scope, id=name) for each in limits)
    if limits or vars(holder).get("peak_price_per_kw"):
        margins.capped.update(members)


def _crossed(holder: Holder, above_kw: float, below_kw: float) -> list[str]:
    """The limits that cannot get their whole margin, since the other direction is in the way."""
    return [
        field
        for field, limit_kw in _narrower(holder, above_kw, below_kw).items()
        if limit_kw > getattr(holder, field) - (above_kw if field in IMPORT_LIMITS else below_kw)
    ]


def _narrower(holder: Holder, above_kw: float, below_kw: float) -> dict[str, float]:
    """Where the two directions would cross, the real limits come first, and then import."""
    imports_kw, exports_kw = (
        {field: kw for field in fields if (kw := getattr(holder, field, None)) is not None}
        for fields in (IMPORT_LIMITS, EXPORT_LIMITS)
    )
    lowest_kw = -min(exports_kw.values(), default=inf)
    imports_kw = {field: max(kw - above_kw, lowest_kw) for field, kw in imports_kw.items()}
    lowest_kw = -min(imports_kw.values(), default=inf)
    return imports_kw | {field: max(kw - below_kw, lowest_kw) for field, kw in exports_kw.items()}
