"""Run the tick on whole multiples of its interval, one at a time, and count those left out."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from apscheduler.events import EVENT_JOB_MAX_INSTANCES, EVENT_JOB_SUBMITTED, JobSubmissionEvent
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger
from prometheus_client import Counter

log = logging.getLogger(__name__)

WHOLE_MINUTE = datetime(2000, 1, 1, tzinfo=UTC)


class MissedTicks:
    """A tick is missed when the last one still runs, or when the process slept through it.

    APScheduler reports the first kind only. The second shows as a gap between due times.
    """

    def __init__(self, tick_seconds: float, counter: Counter) -> None:
        self._tick_seconds = tick_seconds
        self._counter = counter
        self._last_due: datetime | None = None

    def __call__(self, event: JobSubmissionEvent) -> None:
        due = event.scheduled_run_times[-1]
        intervals = round((due - (self._last_due or due)).total_seconds() / self._tick_seconds)
        self._last_due = due
        if missed := max(intervals - 1, 0) + (event.code == EVENT_JOB_MAX_INSTANCES):
            self._counter.inc(missed)
            log.warning("ticks missed", extra={"facts": {"count": missed}})


def trigger(tick_seconds: float) -> IntervalTrigger:
    return IntervalTrigger(seconds=tick_seconds, start_date=WHOLE_MINUTE, timezone=UTC)


@contextmanager
def ticking(tick: Callable[[], None], tick_seconds: float, missed: Counter) -> Iterator[None]:
    """Tick in a thread. Leaving waits for a tick that is under way."""
    scheduler = BackgroundScheduler(timezone=UTC)
    events = EVENT_JOB_SUBMITTED | EVENT_JOB_MAX_INSTANCES
    scheduler.add_listener(MissedTicks(tick_seconds, missed), events)
    scheduler.add_job(
        tick, trigger(tick_seconds), max_instances=1, coalesce=True, misfire_grace_time=None
    )
    scheduler.start()
    try:
        yield
    finally:
        scheduler.shutdown()
