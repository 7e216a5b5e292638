"""A battery's cost curve: what each power does to the value of its stored energy."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from math import sqrt

from app.site import Battery
from app.state.context import StepContext
from app.state.guidance import ValueCurve
from solvers.dispatch import Asset
from solvers.dispatch.deviation import Piece, Sides

# In EUR/kWh. Refilling the reserve outbids ordinary prices. Using it, or more energy than there is
# for the rest of the quarter, is dearer than those and cheaper than a monthly peak.
REFILL_VALUE = 1.0
LAST_RESORT_COST = 5.0
SHORTEST_KWH = 1e-9
# In EUR/kWh: enough to break a tie, and no more.
NUDGE = 1e-6

# A length in kWh, and what one kWh of charge is worth along it.
Stretch = tuple[float, float]
# What export earns and import costs at its meter, in EUR/kWh.
Prices = tuple[float, float]


def battery_curve(battery: Battery, soc_kwh: float, context: StepContext, prices: Prices) -> Asset:
    # With no plan, a value between the two prices stores what would be exported, and no more.
    curve = _value_curve(battery, context, sum(prices) / 2)
    kept_kwh = battery.floor_kwh + battery.reserve_kwh
    gain, loss, hours = battery.charge_efficiency, battery.discharge_efficiency, context.hours_left
    # What full power cannot reach in this step needs no pieces.
    highest_kwh = min(soc_kwh + battery.max_charge_kw * gain * hours, battery.capacity_kwh)
    lowest_kwh = max(soc_kwh - battery.max_discharge_kw / loss * hours, kept_kwh)
    above = _stretches(curve, max(soc_kwh, kept_kwh), highest_kwh)
    below = reversed(list(_stretches(curve, lowest_kwh, soc_kwh)))
    up = [(kwh / gain / hours, -_untied(worth, battery, prices) * gain) for kwh, worth in above]
    down = [
        (kwh * loss / hours, _untied(worth, battery, prices) / loss + battery.wear_cost)
        for kwh, worth in below
    ]
    # Refilling is its optimum and not a gain, or the answer would show a saving that is none.
    refill_kw = min(max(kept_kwh - soc_kwh, 0.0) / gain / hours, battery.max_charge_kw)
    down.insert(0, (refill_kw, REFILL_VALUE * gain))
    spare_kw = max(soc_kwh - battery.floor_kwh, 0.0) * loss / context.hold_hours
    room_kw = max(battery.capacity_kwh - soc_kwh, 0.0) / gain / context.hold_hours
    return Asset(
        id=battery.id,
        min_kw=0.0 - min(battery.max_discharge_kw, _braking_kw(spare_kw, battery, context)),
        max_kw=min(battery.max_charge_kw, _braking_kw(room_kw, battery, context)),
        optimum_kw=refill_kw,
        deviation_cost=Sides(down=_pieces(down), up=_pieces(up)),
        fallback_kw=battery.fallback_kw,
        taxed=battery.taxed,
    )


def _untied(worth: float, battery: Battery, prices: Prices) -> float:
    """Where now is as good as later, now is certain: serve the load, and store what there is."""
    selling, buying = prices
    if selling >= buying:
        return worth
    if abs(worth / battery.discharge_efficiency + battery.wear_cost - buying) < NUDGE / 10:
        return worth - NUDGE
    # Curtailing is the other use of spare sun, and earns 0.
    stored = worth * battery.charge_efficiency
    is_tied = min(abs(stored - selling), abs(stored - buying), abs(stored)) < NUDGE / 10
    return worth + NUDGE if is_tied else worth


def _braking_kw(at_once_kw: float, battery: Battery, context: StepContext) -> float:
    """The power p with p + (p - step) + (p - 2 step) + ... = `at_once_kw`: it can stop in time."""
    if not battery.ramp_kw_per_minute:
        return at_once_kw
    step_kw = battery.ramp_kw_per_minute * context.hold_seconds / 60
    steps = int((sqrt(1 + 8 * at_once_kw / step_kw) - 1) / 2)
    return at_once_kw / (steps + 1) + step_kw * steps / 2


def _value_curve(battery: Battery, context: StepContext, flat_value: float) -> ValueCurve:
    guidance = context.guidance
    if guidance and (curves := guidance.value_curves.get(battery.id)):
        return curves[min(guidance.step_at(context.time), len(curves) - 1)]
    return [0.0, battery.capacity_kwh], [0.0, -flat_value * battery.capacity_kwh]


def _stretches(curve: ValueCurve, from_kwh: float, to_kwh: float) -> Iterator[Stretch]:
    """Charge outside the curve, as after a change of capacity, is left to the last resort."""
    part = slice(max(bisect_left(curve[0], from_kwh) - 1, 0), bisect_left(curve[0], to_kwh) + 1)
    points = zip(curve[0][part], curve[1][part], strict=True)
    for (low_kwh, low_eur), (high_kwh, high_eur) in pairwise(points):
        if (length_kwh := min(high_kwh, to_kwh) - max(low_kwh, from_kwh)) > SHORTEST_KWH:
            yield length_kwh, (low_eur - high_eur) / (high_kwh - low_kwh)


def _pieces(lengths_and_costs: list[tuple[float, float]]) -> list[Piece]:
    pieces, cost = [], 0.0
    for length_kw, next_cost in lengths_and_costs:
        if length_kw > 0:
            # Rounding must not make equal costs fall, which would take the slower search.
            cost = cost if abs(next_cost - cost) < 1e-9 else next_cost
            pieces.append(Piece(kw=length_kw, cost=cost))
    return [*pieces, Piece(kw=0.0, cost=max(cost, LAST_RESORT_COST))]
