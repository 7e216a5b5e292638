from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx  # noqa: PT013

from app.simulation.faults import InPercent, Omits
from app.site.recurring import Recurring, next_due
from app.twins import Charger, SwitchedLoad, Visit
from tests.support.field import field_run

ZONE = ZoneInfo("Europe/Amsterdam")
CHEAP_MORNING = {"default": 0.3, "weekly": [{"start": "05:00", "end": "09:00", "value": 0.1}]}
# The evenings before the clocks go forward, and back.
EVENINGS = pytest.mark.parametrize("evening", ["2025-03-29T22:00", "2025-10-25T22:00"])


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZONE).astimezone(UTC)


@pytest.mark.parametrize(
    ("due", "after", "expected"),
    [
        ({"time": "07:00"}, "2025-06-02T06:59", "2025-06-02T05:00Z"),
        ({"time": "07:00"}, "2025-06-02T07:00", "2025-06-03T05:00Z"),
        ({"time": "07:00", "days": ["mon"]}, "2025-06-02T07:00", "2025-06-09T05:00Z"),
        ({"time": "07:00"}, "2025-03-29T08:00", "2025-03-30T05:00Z"),
        ({"time": "07:00"}, "2025-10-25T08:00", "2025-10-26T06:00Z"),
        ({"time": "02:30"}, "2025-03-29T08:00", "2025-03-30T01:30Z"),
        ({"time": "02:30"}, "2025-10-26T02:45", "2025-10-27T01:30Z"),
    ],
)
def test_the_next_time_is_local(due, after, expected):
    found = next_due(Recurring(**due), local(after).timestamp(), ZONE)
    assert found == datetime.fromisoformat(expected)


@EVENINGS
def test_a_van_is_ready_at_seven_when_the_clocks_change(evening):
    start = local(evening)
    seven = (start.astimezone(ZONE) + timedelta(hours=9)).astimezone(UTC)
    visit = Visit(start, seven, 60, 11, 30)
    goal = {
        "capacity_kwh": 60,
        "soc_percent": 50,
        "target_percent": 80,
        "departure": {"time": "07:00"},
    }
    van = {"id": "van", "kind": "car", "max_charge_kw": 11} | goal
    own = {"van": InPercent(Omits(Charger([visit]), ["target_kwh", "departure"]), 60)}
    run = field_run(van, own=own, seconds=300, start=start, buy=CHEAP_MORNING, max_age_seconds=900)
    ticks = run.ticks((seven - start) // timedelta(minutes=5))
    assert visit.soc_kwh == approx(48, abs=0.1)
    # Until its first plan is there, it charges at once.
    assert {tick.time.astimezone(ZONE).hour for tick in ticks[1:] if tick.powers_kw["van"]} <= {
        5,
        6,
    }


@EVENINGS
def test_a_pump_runs_its_hour_before_each_deadline(evening):
    goal = {"run_minutes": 60, "deadline": {"time": "07:00"}}
    pump = {"id": "pump", "kind": "switched_load", "power_kw": 30} | goal
    own, start = {"pump": SwitchedLoad(30, 60)}, local(evening)
    run = field_run(
        pump, own=own, seconds=900, start=start, buy=CHEAP_MORNING, max_age_seconds=None
    )
    ran = [tick.time.astimezone(ZONE) for tick in run.ticks(4 * 36) if tick.powers_kw["pump"]]
    first = start.astimezone(ZONE) + timedelta(hours=9)
    deadlines = first, first + timedelta(days=1)
    assert [sum(time < each for time in ran) for each in deadlines] == [4, 8]
    assert {time.hour for time in ran[1:]} <= {5, 6, 7, 8}
