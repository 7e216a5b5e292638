"""One sentence for each asset that has left its optimum."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from solvers.dispatch import Asset, Site
from solvers.dispatch.causes import NOISE_KW, Bound, Cause, causes

# In EUR/kWh.
NOISE = 1e-6
TIE = 5e-4
NO_SINGLE_CAUSE = "the site as a whole is cheapest this way, though no small move shows it"


class AssetConstraints(NamedTuple):
    """What a stored site knows of its assets, and their cost curves do not show."""

    batteries: Collection[str] = ()
    held: Mapping[str, str] = {}
    """What keeps an asset where it is, whatever the prices and limits."""
    otherwise: Mapping[str, str] = {}
    """An asset's cause for when neither a price nor a limit is one."""
    is_slow: bool = False
    """Whether any asset has a ramp, a minimum time or a threshold for switching."""


NOTHING_KNOWN = AssetConstraints()


def reasons_for(
    site: Site, setpoints_kw: Mapping[str, float], known: AssetConstraints = NOTHING_KNOWN
) -> dict[str, str]:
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
    reasons, to_move = {}, "that can move now" if known.held or known.is_slow else "to move"
    for cause in found:
        is_battery = cause.asset_id in known.batteries
        if cause.bound and cause.loss >= -NOISE:
            because = _for_a_limit(cause.bound, _rank(cause.loss, losses[cause.bound], to_move))
        elif cause.loss <= NOISE:
            because = _for_a_price(cause, is_battery)
        else:
            because = known.otherwise.get(cause.asset_id, NO_SINGLE_CAUSE)
        move = _battery_at(cause.power_kw) if is_battery else _move(cause)
        reasons[cause.asset_id] = f"{move}: {because}."
    return reasons


def _unmoved(asset: Asset, power_kw: float, known: AssetConstraints) -> str | None:
    if asset.id in known.held:
        return f"Held at {in_kw(power_kw)}: {known.held[asset.id]}."
    if asset.id in known.batteries and min(power_kw, asset.optimum_kw) > NOISE_KW:
        return f"{_battery_at(power_kw)}: it refills its floor and reserve."
    if abs(power_kw - asset.optimum_kw) > NOISE_KW:
        powers = f"{in_kw(power_kw)}: its optimum of {in_kw(asset.optimum_kw)}"
        return f"At {powers} is outside what it can do now."
    return None


def in_kw(power_kw: float) -> str:
    return f"{float(f'{power_kw:.3g}') if abs(power_kw) < 100 else round(power_kw):z,g} kW"


def _battery_at(power_kw: float) -> str:
    if abs(power_kw) <= NOISE_KW:
        return "Rests"
    return f"{'Charges' if power_kw > 0 else 'Discharges'} at {in_kw(abs(power_kw))}"


def _move(cause: Cause) -> str:
    amount = in_kw(abs(cause.power_kw - cause.start_kw))
    if cause.power_kw < cause.start_kw:
        return f"Held back by {amount}" if cause.power_kw >= 0 else f"Gives {amount} more"
    return f"Curtailed by {amount}" if cause.power_kw <= 0 else f"Takes {amount} more"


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


def _for_a_price(cause: Cause, is_battery: bool) -> str:
    price, worth = _price(cause.price), _price(cause.worth)
    if cause.raises_peak and cause.power_kw < cause.start_kw:
        return "more import would raise the month's peak"
    if is_battery and abs(cause.loss) < TIE:
        value = "costs" if cause.power_kw > cause.start_kw else "is worth"
        return f"power {value} {price} EUR/kWh at the meter, and waiting would gain nothing"
    if cause.power_kw < min(cause.start_kw, 0):
        return f"power is worth {price} EUR/kWh at the meter, and costs this asset {worth}"
    if cause.start_kw < cause.power_kw <= 0:
        if cause.price < 0:
            costs = f"{_price(-cause.price)} EUR/kWh, and curtailing costs {_price(-cause.worth)}"
            return f"more output would cost {costs}"
        return f"more output would earn {price} EUR/kWh, and cost this asset {worth}"
    if cause.start_kw < cause.power_kw and cause.price < 0:
        earned, cost = _price(-cause.price), _price(-cause.worth)
        own = f", and costs this asset {cost}" if round(cause.worth, 3) < 0 else " at the meter"
        return f"taking power earns {earned} EUR/kWh{own}"
    return f"power costs {price} EUR/kWh at the meter, and is worth {worth} to this asset"


def _price(eur_per_kwh: float) -> str:
    return f"{eur_per_kwh:z.3f}".removesuffix("0")
