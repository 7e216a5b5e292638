import threading
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import pytest

from app.control.schedule import Beat, last_beat, next_beat, ticking

NOON = datetime(2025, 6, 1, 12, tzinfo=UTC)


def test_the_tick_is_due_on_the_whole_minute():
    first = last_beat(60, NOON.timestamp() + 17, 1017)
    assert first == (NOON, 1000)
    assert next_beat(first, 60, NOON.timestamp() + 59, 1059) == (NOON + timedelta(minutes=1), 1060)


@pytest.mark.parametrize("jump_seconds", [-86_400, -3601, -61, -2, 0, 29, 58, 3599, 86_400])
def test_a_jump_of_the_clock_neither_hurries_nor_stalls_the_next_tick(jump_seconds):
    beat = next_beat(Beat(NOON, 1000), 60, NOON.timestamp() + 1 + jump_seconds, 1001)
    assert 1030 <= beat.monotonic_seconds <= 1090
    assert beat.due_at.second == 0


def test_a_slow_tick_is_not_overlapped_and_the_next_counts_as_missed():
    started, release, misses = threading.Event(), threading.Event(), threading.Semaphore(0)
    tick = Mock(side_effect=lambda _: tick.call_count > 1 and (started.set(), release.wait(10)))
    with ticking(tick, 0.02, Mock(inc=lambda count: misses.release())):
        assert started.wait(10)
        assert all(misses.acquire(timeout=10) for _ in range(3))
        assert tick.call_count == 2
        release.set()


def test_a_tick_that_fails_counts_as_missed_and_the_next_one_runs():
    ran, missed = threading.Event(), Mock()
    tick = Mock(side_effect=lambda _: ran.set() if tick.call_count > 1 else 1 / 0)
    with ticking(tick, 0.02, missed):
        missed.inc.assert_any_call(1)
        assert ran.wait(10)
