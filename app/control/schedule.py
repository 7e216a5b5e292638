"""Run the tick on whole multiples of its interval, one at a time, and count those left out.

The wall clock only says where the next multiple lies, so that replicas agree on it. Waiting and
counting follow the monotonic clock: after a jump either way, the next tick comes between half an
interval and one and a half after the last.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import NamedTuple

from prometheus_client import Counter

log = logging.getLogger(__name__)


class Beat(NamedTuple):
    due_at: datetime
    monotonic_seconds: float


def last_beat(tick_seconds: float, wall_seconds: float, monotonic_seconds: float) -> Beat:
    return _beat(wall_seconds // tick_seconds * tick_seconds, wall_seconds - monotonic_seconds)


def next_beat(
    last: Beat, tick_seconds: float, wall_seconds: float, monotonic_seconds: float
) -> Beat:
    offset_seconds = wall_seconds - monotonic_seconds
    earliest_seconds = max(wall_seconds, last.monotonic_seconds + offset_seconds + tick_seconds / 2)
    return _beat((earliest_seconds // tick_seconds + 1) * tick_seconds, offset_seconds)


def _beat(due_seconds: float, offset_seconds: float) -> Beat:
    return Beat(datetime.fromtimestamp(due_seconds, UTC), due_seconds - offset_seconds)


class _Ticker:
    def __init__(
        self, tick: Callable[[datetime], None], tick_seconds: float, missed: Counter
    ) -> None:
        self._tick = tick
        self._tick_seconds = tick_seconds
        self._missed = missed
        self.stopping = threading.Event()

    def run(self, last: Beat) -> None:
        running: Future[None] | None = None
        with ThreadPoolExecutor(1, thread_name_prefix="tick") as worker:
            while True:
                beat = next_beat(last, self._tick_seconds, time.time(), time.monotonic())
                if self.stopping.wait(beat.monotonic_seconds - time.monotonic()):
                    return
                # A process that slept past the next beat too leaves this one to count as missed.
                if time.monotonic() - beat.monotonic_seconds >= self._tick_seconds:
                    continue
                gap_seconds = beat.monotonic_seconds - last.monotonic_seconds
                self._miss(round(gap_seconds / self._tick_seconds) - 1)
                if running is None or running.done():
                    running = worker.submit(self.tick, beat)
                else:
                    self._miss(1)
                last = beat

    def tick(self, beat: Beat) -> None:
        try:
            self._tick(beat.due_at)
        except Exception:
            log.exception("the tick failed")
            self._missed.inc(1)

    def _miss(self, count: int) -> None:
        if count > 0:
            self._missed.inc(count)
            log.warning("ticks missed", extra={"facts": {"count": count}})


@contextmanager
def ticking(
    tick: Callable[[datetime], None], tick_seconds: float, missed: Counter
) -> Iterator[None]:
    """Tick now, and from then on in a thread. Leaving waits for a tick that is under way."""
    ticker = _Ticker(tick, tick_seconds, missed)
    # Stored answers may have expired while the service was down.
    ticker.tick(first := last_beat(tick_seconds, time.time(), time.monotonic()))
    thread = threading.Thread(target=ticker.run, args=(first,), name="schedule", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ticker.stopping.set()
        thread.join()
