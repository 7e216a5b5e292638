"""TenneT's balance delta, and the imbalance prices that it foretells.

The rule is that of TenneT's "Imbalance Pricing System" v6.1. A quarter regulated one way has that
way's dearest activated bid as its price. One regulated both ways has too, if the delta only rose
or only fell; otherwise it is in state 2, where shortage and surplus each get the worse price.
"""

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from app.markets.faults import FeedError, no_data, reading
from app.markets.quarters import AMSTERDAM, midnight

HOUR = timedelta(hours=1)
# The step of the high-resolution feed, which `/latest` serves.
HIGH_RESOLUTION = timedelta(seconds=12)
# Bids are capped at 99,999 EUR/MWh, and no power in MW comes near it.
LARGEST = 1e5


class Point(NamedTuple):
    """One sample of the balance delta. Prices are in EUR/kWh; None means no bid, and not 0."""

    start: datetime
    end: datetime
    up_mw: float
    down_mw: float
    up_price: float | None
    down_price: float | None
    mid_price: float | None


class Estimate(NamedTuple):
    """What the quarter would be settled at if it ended now, in EUR/kWh."""

    state: int
    shortage_price: float
    surplus_price: float


def parse_balance_delta(text: str | bytes) -> list[Point]:
    """The points of a JSON answer, by minute or by 12 seconds, oldest first; or a FeedError."""
    with reading("TenneT's balance delta"):
        answer = json.loads(text)
        if "error" in answer:
            if "no data" in answer["error"].lower():
                raise no_data()
            raise FeedError("unavailable", "it answered with an error in place of prices")
        points = [
            _point(fields)
            for series in _listed(answer["Response"]["TimeSeries"])
            for period in _listed(series["Period"])
            for fields in period["Points" if "Points" in period else "points"]
        ]
    by_start = {point.start: point for point in points}
    return [by_start[start] for start in sorted(by_start)]


def estimate(points: Sequence[Point]) -> Estimate | None:
    """Estimate a quarter's imbalance prices from its points, oldest first. None if too early."""
    # Power without a price is a bid of the last quarter that still ramps out.
    ups = [each.up_price for each in points if each.up_mw > 0 and each.up_price is not None]
    downs = [each.down_price for each in points if each.down_mw > 0 and each.down_price is not None]
    mids = [each.mid_price for each in points if each.mid_price is not None]
    state = _state_both_ways(points) if ups and downs else bool(ups) - bool(downs)
    if state == 1:
        return Estimate(state, max(ups), max(ups))
    if state == -1:
        return Estimate(state, min(downs), min(downs))
    if state == 2:
        return Estimate(state, max(ups + mids[-1:]), min(downs + mids[-1:]))
    return Estimate(state, mids[-1], mids[-1]) if mids else None


def _state_both_ways(points: Sequence[Point]) -> int:
    deltas_mw = [round(each.up_mw - each.down_mw, 6) for each in points]
    rises = any(later > earlier for earlier, later in pairwise(deltas_mw))
    falls = any(later < earlier for earlier, later in pairwise(deltas_mw))
    if rises != falls:
        return 1 if rises else -1
    # TenneT leaves a constant delta undecided, so it goes by its sign.
    return 2 if rises else (1 if deltas_mw[-1] >= 0 else -1)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _point(fields: dict[str, Any]) -> Point:
    prices = ("max_upw_regulation_price", "min_downw_regulation_price", "mid_price")
    up, down, mid = (_number(fields.get(name), per=1000) for name in prices)
    return Point(*_times(fields), _power_mw(fields, "in"), _power_mw(fields, "out"), up, down, mid)


def _power_mw(fields: dict[str, Any], way: str) -> float:
    """Only local activations set the state: IGCC, PICASSO and MARI do not."""
    powers = fields[f"power_afrr_{way}"], fields.get(f"power_mfrrda_{way}")
    return sum(abs(_number(power) or 0.0) for power in powers)


def _number(text: str | None, per: float = 1) -> float | None:
    if text is None or text == "":
        return None
    if not abs(number := float(text)) <= LARGEST:
        raise ValueError(f"{number} is no price or power")
    return number / per


def _times(fields: dict[str, Any]) -> tuple[datetime, datetime]:
    start = datetime.fromisoformat(fields["timeInterval_start"])
    end = datetime.fromisoformat(fields["timeInterval_end"])
    if start.tzinfo:
        return start.astimezone(UTC), end.astimezone(UTC)
    # TenneT specifies this feed's times as UTC, with or without a Z.
    if end - start == HIGH_RESOLUTION:
        return start.replace(tzinfo=UTC), end.replace(tzinfo=UTC)
    # The feed by the minute is in Dutch time, so a point may seem an hour longer or shorter.
    length = (end - start) % HOUR
    first, second = (start.replace(tzinfo=AMSTERDAM, fold=fold).astimezone(UTC) for fold in (0, 1))
    # The hour that stands twice in autumn: the sequence counts on from midnight.
    if first < second and midnight(first) + (int(fields["sequence"]) - 1) * length >= second:
        return second, second + length
    return first, first + length
