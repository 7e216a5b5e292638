import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from app.errors import InputError, parse_json
from app.workers import DeadlineError, QueueFullError, WorkerLostError, Workers

# Only a failing test waits this long.
PATIENCE_SECONDS = 60
PARENT = """
import os, time
from app.workers import Workers
workers = Workers(1, warm_up=int)
workers.submit(exec, "print('busy', flush=True); import time; time.sleep(90)").result()
"""


@pytest.fixture
def start():
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(closing(Workers(1, warm_up=int, **options)))


def run(workers, *call):
    return workers.submit(*call).result(PATIENCE_SECONDS)


def test_calls_run_in_one_other_process_that_prints_and_raises_freely(start):
    workers = start()
    pid = run(workers, os.getpid)
    run(workers, os.write, 1, b"a solver's log\n")
    with pytest.raises(InputError, match="twice") as caught:
        run(workers, parse_json, '{"a": 1, "a": 2}')
    assert caught.value.errors[0].field == "a"
    assert run(workers, os.getpid) == pid != os.getpid()


def test_a_call_past_its_deadline_is_killed_even_inside_native_code(start):
    workers = start(deadline_seconds=1)
    pid = run(workers, os.getpid)
    with pytest.raises(DeadlineError, match="after 1 seconds"):
        run(workers, sum, range(10**10))
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
    assert run(workers, abs, -2) == 2


def test_a_worker_that_dies_fails_only_its_own_call(start):
    workers = start()
    fatal, waiting = workers.submit(signal.raise_signal, signal.SIGKILL), workers.submit(abs, -2)
    with pytest.raises(WorkerLostError, match="exit code -9"):
        fatal.result(PATIENCE_SECONDS)
    assert waiting.result(PATIENCE_SECONDS) == 2


def test_a_worker_that_dies_while_idle_fails_nothing(start):
    workers = start()
    os.kill(pid := run(workers, os.getpid), signal.SIGKILL)
    os.waitpid(pid, 0)
    assert run(workers, os.getpid) != pid


def test_a_full_queue_refuses_until_a_place_is_given_up_and_closing_stops_all(start):
    workers = start(max_waiting=1)
    running, waiting = workers.submit(time.sleep, 90), workers.submit(abs, 1)
    with pytest.raises(QueueFullError):
        workers.submit(abs, 2)
    waiting.cancel()
    later = workers.submit(abs, 3)
    workers.close()
    assert later.cancelled()
    assert running.cancelled() or isinstance(running.exception(0), WorkerLostError)


def test_a_busy_worker_ends_when_its_parent_is_killed():
    command, root = [sys.executable, "-c", PARENT], Path(__file__).parents[3]
    with subprocess.Popen(command, cwd=root, stderr=subprocess.PIPE) as parent:
        assert parent.stderr.readline() == b"busy\n"
        parent.kill()
        # The worker shares this pipe, which therefore ends only when the worker has.
        assert parent.communicate(timeout=PATIENCE_SECONDS)[1] == b""
