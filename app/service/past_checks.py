"""Check past meter data against its site: a forecast would learn a mistake for weeks."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field

from app.errors import FieldError, InputError
from app.intake.plausibility import is_out_of_scale, largest_kw
from app.planning.history import HISTORY_DAYS
from app.planning.past import Means, Past, forecast_assets, is_load, is_pv
from app.quarters import QUARTER, quarter_of
from app.site import Equipment, ManagedEan, ManagedSite
from app.state.stored import StoredSite
from solvers.arrays import Floats
from solvers.refusal import nearest_name_hint

REVERSE = "import is positive, so reverse its sign"


class PastReceipt(BaseModel, use_attribute_docstrings=True):
    """What was kept of past meter data."""

    start: datetime = Field(examples=["2025-06-01T11:00:00Z"])
    """When the first quarter that is kept began, in UTC."""
    end: datetime = Field(examples=["2025-06-01T11:30:00Z"])
    """When the last one ended, in UTC."""
    notes: list[str] = Field(examples=[[]])
    """What was left out, and how each meter's data is taken, in sentences."""


def checked(past: Past, stored: StoredSite, now: datetime) -> tuple[Past, PastReceipt]:
    """The part to keep and its receipt, or an InputError that names each fault."""
    if errors := list(_wrong_ids(past, stored.site)):
        raise InputError.of(errors)
    kept = _window(past, now)
    if errors := list(_wrong_values(kept, stored)):
        raise InputError.of(errors)
    notes = [note for ean in stored.site.eans for note in _meter_notes(kept, ean)]
    if left_out := past.quarters - kept.quarters:
        notes.append(
            f"{left_out:,} quarters are left out: only the last {HISTORY_DAYS} days count."
        )
    end = kept.start + kept.quarters * QUARTER
    return kept, PastReceipt(start=kept.start, end=end, notes=notes)


def _window(past: Past, now: datetime) -> Past:
    if not past.quarters:
        raise InputError("there is no past data: give assets_kw or eans_kw a list of powers")
    if past.start >= quarter_of(now):
        raise InputError(f"the data starts at {past.start:%Y-%m-%d %H:%M} UTC, which is not past")
    if not (kept := past.window(now)).quarters:
        end = past.start + past.quarters * QUARTER
        raise InputError(
            f"the data ends on {end.date()}, and forecasts learn "
            f"from the last {HISTORY_DAYS} days only: move it forward by whole weeks"
        )
    return kept


def _wrong_ids(past: Past, site: ManagedSite) -> Iterator[FieldError]:
    assets, eans = forecast_assets(site), {ean.id: ean for ean in site.eans}
    for name in (each for each in past.assets_kw if each not in assets):
        hint = nearest_name_hint(name, assets) if assets else "give its meter in eans_kw"
        yield _fault("asset", name, f"is no load or PV of this site; {hint}")
    for name in past.eans_kw:
        if name not in eans:
            yield _fault("EAN", name, f"is not in this site; {nearest_name_hint(name, list(eans))}")
        elif past.owner_of_rest(eans[name]) is None:
            cause = "has no meter reading, and no single load that this data could stand for"
            yield _fault("EAN", name, f"{cause}: post its measured_kw first, or give each load")


def _wrong_values(past: Past, stored: StoredSite) -> Iterator[FieldError]:
    holders: list[tuple[str, Equipment | ManagedEan, Means | None]]
    holders = [("asset", each, past.assets_kw.get(each.id)) for each in stored.site.assets]
    holders += [("EAN", each, past.eans_kw.get(each.id)) for each in stored.site.eans]
    for noun, holder, means in holders:
        if means is not None and (cause := _cause(holder, _known_kw(means), stored)):
            yield _fault(noun, holder.id, cause)


def _cause(holder: Equipment | ManagedEan, known_kw: Floats, stored: StoredSite) -> str | None:
    if not known_kw.size:
        return f"has no value in the last {HISTORY_DAYS} days"
    site, most_kw = stored.site, float(np.abs(known_kw).max())
    if is_out_of_scale(most_kw, [site, *site.eans], max(stored.state.largest_kw, largest_kw(site))):
        return f"reaches {most_kw:,.0f} kW, far too much for this site: is it in watts?"
    mean_kw, gives_now = known_kw.mean(), (holder.measured_kw or 0.0) < 0
    if isinstance(holder, ManagedEan):
        may_give = gives_now or any(map(is_pv, holder.assets))
        is_reversed = mean_kw < 0 and known_kw.max() <= 0 and not may_give
        return f"never imports, and has no PV: {REVERSE}" if is_reversed else None
    if is_pv(holder):
        return f"is PV, yet takes {mean_kw:.3g} kW on average: {REVERSE}" if mean_kw > 0 else None
    is_reversed = mean_kw < 0 and not gives_now
    return f"is a load, yet gives {-mean_kw:.3g} kW on average: {REVERSE}" if is_reversed else None


def _known_kw(means: Means) -> Floats:
    return np.array([kw for kw in means if kw is not None])


def _meter_notes(past: Past, ean: ManagedEan) -> Iterator[str]:
    if ean.id not in past.eans_kw:
        return
    owner = past.owner_of_rest(ean)
    given = [repr(each.id) for each in ean.assets if each.id in past.assets_kw]
    meter = " less ".join([f"The meter of {ean.id!r}", *given])
    yield f"{meter} counts as {'its unmetered load' if ean.is_metered else f'the load {owner!r}'}."
    for asset in ean.assets:
        if (is_load(asset) or is_pv(asset)) and asset.id not in (*past.assets_kw, owner):
            yield f"If {asset.id!r} ran in those weeks, give its data too, or it is forecast twice."


def _fault(noun: str, name: str, message: str) -> FieldError:
    return FieldError.about(f"{noun} {name!r}", "", None, message)
