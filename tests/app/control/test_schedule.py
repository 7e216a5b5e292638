import threading
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

from apscheduler.events import EVENT_JOB_SUBMITTED, JobSubmissionEvent

from app.control.schedule import MissedTicks, ticking, trigger

NOON = datetime(2025, 6, 1, 12, tzinfo=UTC)


def test_the_tick_is_due_on_the_whole_minute():
    due = trigger(60).get_next_fire_time(None, NOON + timedelta(seconds=17.3))
    assert due == NOON + timedelta(minutes=1)


def test_ticks_that_the_process_slept_through_are_counted():
    counter = Mock()
    listener = MissedTicks(60, counter)
    for minute in (0, 1, 5, 6):
        due = [NOON + timedelta(minutes=minute)]
        listener(JobSubmissionEvent(EVENT_JOB_SUBMITTED, "tick", "default", due))
    counter.inc.assert_called_once_with(3)


def test_a_slow_tick_is_not_overlapped_and_the_next_counts_as_missed():
    started, release, misses = threading.Event(), threading.Event(), threading.Semaphore(0)
    tick = Mock(side_effect=lambda: (started.set(), release.wait(10)))
    with ticking(tick, 0.02, Mock(inc=lambda count: misses.release())):
        assert started.wait(10)
        assert all(misses.acquire(timeout=10) for _ in range(3))
        assert tick.call_count == 1
        release.set()
