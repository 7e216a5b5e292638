"""Ask assets for more than they are counted on for, so that one that can do more shows it.

Every limit holds whether they take it or not. Spare room is offered all the time. Where there is
none, the dispatch makes some now and then.
"""

from collections.abc import Mapping

from app.control.budget import Budget
from app.control.hysteresis import with_unoptimized
from app.control.snapshot import Snapshot, with_curves
from app.devices.base import within
from app.devices.kinds import AnyDevice
from solvers.dispatch import Answer, Asset, Site
from solvers.dispatch.headroom import ROUNDING_KW, Headroom
from solvers.fields import LARGEST


def probe(answer: Answer, site: Site, snapshot: Snapshot, budget: Budget) -> Answer:
    """The answer with the setpoints to send. Its `grid_kw` is what is expected of them."""
    if not snapshot.doubted:
        return answer
    askable = {name: _under_cap(curve, snapshot) for name, curve in snapshot.doubted.items()}
    wished_kw = _wished_kw(answer, site, askable, snapshot, budget)
    asked_kw = _with_spare_room(answer.setpoints_kw, wished_kw, askable, site, snapshot)
    for name, curve in askable.items():
        device, power_kw = snapshot.devices[name], answer.setpoints_kw[name]
        lacks_room = (
            any(_is_at_ends(device, power_kw))
            and abs(asked_kw[name] - power_kw) < device.tolerance_kw / 4
        )
        step = device.probe_curve(curve, snapshot.context.time) if lacks_room else None
        if step and (trial := _with_room_made(answer, site, step, snapshot, budget)):
            others = {other: each for other, each in askable.items() if other != name}
            answer = trial
            asked_kw = _with_spare_room(trial.setpoints_kw, wished_kw, others, site, snapshot)
            break
    return answer.model_copy(update={"setpoints_kw": asked_kw})


def uncapped(site: Site, setpoints_kw: Mapping[str, float], snapshot: Snapshot) -> list[str]:
    """The PV that could give its whole rating without passing a limit or costing money."""
    free = [
        each for each in snapshot.devices.values() if each.free_kw and each.id not in snapshot.held
    ]
    if not free:
        return []
    # What another asset is asked to take, and may not, makes no room.
    expected_kw = {
        name: snapshot.devices[name].expected_kw(setpoints_kw[name]) for name in snapshot.doubted
    }
    lowest_kw = {name: min(kw, expected_kw.get(name, kw)) for name, kw in setpoints_kw.items()}
    found, room = [], Headroom(site, lowest_kw)
    for device in sorted(free, key=lambda each: each.id):
        name, free_kw, power_kw = device.id, device.free_kw or 0.0, setpoints_kw[device.id]
        is_held_back = (
            power_kw > device.expected_kw(snapshot.curves[name].bounds_kw[0]) + ROUNDING_KW
        )
        if is_held_back or device.asset.is_sluggish:
            continue
        if room.down_kw(name, device.subsidy or 0.0) >= lowest_kw[name] - free_kw - ROUNDING_KW:
            found.append(name)
            # One with no rating is uncapped only where there is no limit that it could use up.
            room.powers_kw[name] = max(free_kw, -LARGEST)
    return found


def _wished_kw(
    answer: Answer, site: Site, askable: Mapping[str, Asset], snapshot: Snapshot, budget: Budget
) -> dict[str, float]:
    """What the doubted assets would be asked if they followed, with no sun that is not there."""
    if answer.violations:
        # Any one of them may have recovered, so none may leave the breach to another.
        alone = {name: with_curves(site, {name: curve}) for name, curve in askable.items()}
        return {name: budget.solve(each).setpoints_kw[name] for name, each in alone.items()}
    wished_kw = budget.solve(with_curves(site, askable)).setpoints_kw
    others = {name: it for name, it in askable.items() if not _lacks_sun(snapshot.devices[name])}
    if 0 < len(others) < len(askable):
        without_kw = budget.solve(with_curves(site, others)).setpoints_kw
        return wished_kw | {name: without_kw[name] for name in others}
    return wished_kw


def _lacks_sun(device: AnyDevice) -> bool:
    """Whether it is PV that has shown all that it can give."""
    sun_kw = device.estimated_sun_kw
    return sun_kw is not None and sun_kw <= ROUNDING_KW - device.delivery_kw[0]


def _is_at_ends(device: AnyDevice, power_kw: float) -> tuple[bool, bool]:
    """Whether a power is the lowest, and the highest, that an asset is counted on for."""
    least_kw, most_kw = device.delivery_kw
    return power_kw <= least_kw + ROUNDING_KW, power_kw >= most_kw - ROUNDING_KW


def _under_cap(curve: Asset, snapshot: Snapshot) -> Asset:
    cap_kw = snapshot.caps_kw.get(curve.id)
    return curve if cap_kw is None else _up_to(curve, curve.bounds_kw[0], cap_kw)


def _up_to(curve: Asset, low_kw: float, high_kw: float) -> Asset:
    """The curve within a range; or else at its nearest power, as its own bounds come first."""
    ranges_kw = ((max(low, low_kw), min(high, high_kw)) for low, high in curve.ranges_kw)
    nearest_kw = curve.nearest_allowed_kw(high_kw)
    return within(curve, [each for each in ranges_kw if each[0] <= each[1]] or [(nearest_kw,) * 2])


def _with_spare_room(
    counted_kw: Mapping[str, float],
    wished_kw: Mapping[str, float],
    askable: Mapping[str, Asset],
    site: Site,
    snapshot: Snapshot,
) -> dict[str, float]:
    """Move each doubted asset towards what it would be asked if it followed."""
    # One room for each direction: what one asset may not take cannot offset another.
    rising, falling = Headroom(site, counted_kw), Headroom(site, counted_kw)
    asked_kw = dict(counted_kw)
    for name, curve in sorted(askable.items()):
        device, power_kw = snapshot.devices[name], counted_kw[name]
        is_lowest, is_highest = _is_at_ends(device, power_kw)
        low_kw = high_kw = power_kw
        if is_lowest:
            low_kw = min(power_kw - falling.down_kw(name, device.subsidy or 0.0), 0.0)
        if is_highest:
            high_kw = max(power_kw + rising.up_kw(name), 0.0)
        asked_kw[name] = _up_to(curve, low_kw, high_kw).nearest_allowed_kw(wished_kw[name])
        (rising if asked_kw[name] > power_kw else falling).powers_kw[name] = asked_kw[name]
    return asked_kw


def _with_room_made(
    answer: Answer, site: Site, step: Asset, snapshot: Snapshot, budget: Budget
) -> Answer | None:
    """The dispatch that gives one asset a step more, if the limits also hold should it refuse."""
    trial, device = budget.solve(with_curves(site, {step.id: step})), snapshot.devices[step.id]
    asked_kw = trial.setpoints_kw[step.id]
    counted_kw = device.counted_curve(step).nearest_allowed_kw(asked_kw)
    if abs(asked_kw - counted_kw) <= ROUNDING_KW:
        return None
    before_kw = Headroom(site, answer.setpoints_kw).excess_kw()
    outcomes = trial.setpoints_kw, trial.setpoints_kw | {step.id: counted_kw}
    if any(Headroom(site, each).excess_kw() > before_kw + ROUNDING_KW for each in outcomes):
        return None
    changes = {"grid_kw": trial.grid_kw + counted_kw - asked_kw}
    honest = {"status": answer.status, "violations": answer.violations}
    return with_unoptimized(trial, answer).model_copy(update=changes | honest)
