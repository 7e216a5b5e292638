import csv
import json
from datetime import UTC, datetime, timedelta

import pytest

from app.markets.balance import Point, estimate, parse_balance_delta
from app.markets.faults import FeedError
from tests.support.feeds import tennet

NOON = datetime(2025, 6, 1, 12, tzinfo=UTC)


def point(delta_mw, price):
    up, down = (price, None) if delta_mw > 0 else (None, price)
    return Point(NOON, NOON, max(delta_mw, 0), max(-delta_mw, 0), up, down, 0.1)


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ([], None),
        ([(0, None)], (0, 0.1, 0.1)),
        ([(5, 0.2), (9, 0.3), (4, 0.2)], (1, 0.3, 0.3)),
        ([(5, None), (-9, -0.1), (-4, 0.0)], (-1, -0.1, -0.1)),
        ([(-5, 0.05), (2, 0.2), (4, 0.3)], (1, 0.3, 0.3)),
        ([(5, 0.2), (-2, 0.05), (4, 0.3)], (2, 0.3, 0.05)),
        ([(5, 0.08), (-2, 0.05), (4, 0.09)], (2, 0.1, 0.05)),
    ],
)
def test_the_state_sets_the_prices(series, expected):
    assert estimate([point(*each) for each in series]) == expected


@pytest.mark.parametrize("offset", ["Z", ""])
def test_the_live_feed_is_in_utc_with_or_without_a_z(offset):
    (only,) = parse_balance_delta(tennet(NOON, [100]).replace("+00:00", offset))
    assert (only.start, only.end) == (NOON, NOON + timedelta(seconds=12))


def test_the_repeated_autumn_hour_is_told_by_its_sequence():
    times = {"timeInterval_start": "2025-10-26T02:59", "timeInterval_end": "2025-10-26T03:00"}
    powers = {"power_afrr_in": "1", "power_afrr_out": "0"}
    points = [times | powers | {"sequence": number} for number in ("240", "180")]
    text = json.dumps({"Response": {"TimeSeries": [{"Period": {"Points": points}}]}})
    first, second = parse_balance_delta(text)
    assert first.end == datetime(2025, 10, 26, 1, tzinfo=UTC)
    assert second.start - first.start == timedelta(hours=1)


@pytest.mark.parametrize(
    ("text", "outcome"),
    [('{"error": "No data found"}', "no_data"), ("<html>", "unreadable"), ("{}", "unreadable")],
)
def test_an_answer_without_points_says_why(text, outcome):
    with pytest.raises(FeedError) as caught:
        parse_balance_delta(text)
    assert caught.value.outcome == outcome


def test_a_recorded_day_gives_the_settled_states(shared):
    folder = shared / "data" / "imbalance"
    points = parse_balance_delta((folder / "balance_delta_2025-02-27.json").read_bytes())
    settled = csv.DictReader((folder / "settled_2025-02-27.csv").read_text().splitlines())
    states = [int(row["regulation_state"]) for row in settled]
    found = [estimate(points[first : first + 15]).state for first in range(0, 1440, 15)]
    assert points[0].start == datetime(2025, 2, 26, 23, tzinfo=UTC)
    assert sum(one == other for one, other in zip(found, states, strict=True)) >= 94
