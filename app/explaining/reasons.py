"""One sentence for each asset that has left its optimum."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from app.devices.wording import Wording, in_kw
from solvers.dispatch import Asset, Site
from solvers.dispatch.causes import NOISE_KW, Bound, Cause, causes

# In EUR/kWh.
NOISE = 1e-6
PLAIN = Wording()
NO_SINGLE_CAUSE = "the site as a whole is cheapest this way, though no small move shows it"


class AssetConstraints(NamedTuple):
    """What a stored site knows of its assets, and their cost curves do not show."""

    wordings: Mapping[str, Wording] = {}
    held: Mapping[str, str] = {}
    """What keeps an asset where it is, whatever the prices and limits."""
    otherwise: Mapping[str, str] = {}
    """An asset's cause for when neither a price nor a limit is one."""
    is_sluggish: bool = False
    """Whether any asset has a ramp, a minimum time or a threshold for switching."""


NOTHING_KNOWN = AssetConstraints()


def reasons_for(
    site: Site, setpoints_kw: Mapping[str, float], known: AssetConstraints = NOTHING_KNOWN
) -> dict[str, str]:
    """A sentence for each asset that is held, or has left its optimum."""
    assets = site.assets
    powers_kw = np.array([setpoints_kw[asset.id] for asset in assets], float)
    moved = causes(site.compile(), assets, powers_kw)
    moves = _moves([cause for cause in moved if cause.asset_id not in known.held], known)
    reasons = (
        (asset.id, moves.get(asset.id) or _unmoved(asset, setpoints_kw[asset.id], known))
        for asset in assets
        if asset.controllable
    )
    return {name: reason for name, reason in reasons if reason}


def _moves(found: list[Cause], known: AssetConstraints) -> dict[str, str]:
    losses: dict[Bound | None, list[float]] = {}
    for cause in sorted(found, key=lambda cause: cause.loss):
        if cause.loss >= -NOISE:
            losses.setdefault(cause.bound, []).append(cause.loss)
    reasons, to_move = {}, "that can move now" if known.held or known.is_sluggish else "to move"
    for cause in found:
        wording = known.wordings.get(cause.asset_id, PLAIN)
        if cause.bound and cause.loss >= -NOISE:
            because = _for_a_limit(cause.bound, _rank(cause.loss, losses[cause.bound], to_move))
        elif cause.loss <= NOISE and cause.raises_peak and cause.power_kw < cause.start_kw:
            because = "more import would raise the month's peak"
        elif cause.loss <= NOISE:
            because = wording.for_a_price(cause)
        else:
            because = known.otherwise.get(cause.asset_id, NO_SINGLE_CAUSE)
        reasons[cause.asset_id] = f"{wording.move(cause)}: {because}."
    return reasons


def _unmoved(asset: Asset, power_kw: float, known: AssetConstraints) -> str | None:
    if asset.id in known.held:
        return f"Held at {in_kw(power_kw)}: {known.held[asset.id]}."
    if sentence := known.wordings.get(asset.id, PLAIN).at_optimum(power_kw, asset.optimum_kw):
        return sentence
    if abs(power_kw - asset.optimum_kw) > NOISE_KW:
        powers = f"{in_kw(power_kw)}: its optimum of {in_kw(asset.optimum_kw)}"
        return f"At {powers} is outside what it can do now."
    return None


def _rank(loss: float, ascending: list[float], to_move: str) -> str:
    if loss > ascending[0] + NOISE:
        return "cheaper moves were not enough"
    if len(ascending) > 1 and ascending[1] <= loss + NOISE:
        return f"this is one of the cheapest assets {to_move}"
    return f"this is the cheapest asset {to_move}"


def _for_a_limit(bound: Bound, rank: str) -> str:
    limit = (
        f"the {'contract ' * bound.is_contract}{'import' if bound.is_import else 'export'} limit"
    )
    if bound.group.scope != "site":
        limit += f" of {'EAN' if bound.group.scope == 'ean' else 'circuit'} {bound.group.id!r}"
    if bound.is_passed:
        return f"{limit} is passed even so"
    if bound.has_room:
        return f"its next allowed power would pass {limit}"
    return f"{limit} is reached, and {rank}"
