"""A worker's side: take pickled calls on standard input, and answer on standard output."""

import os
import pickle
import signal
import sys
import threading
import traceback
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

# The highest oom_score_adj that Linux takes.
FIRST_TO_BE_KILLED = "1000"


def main() -> None:
    # These reach a whole group of processes, while the parent still finishes its requests.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _give_way()
    # What a solver prints must not get in between the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    calls: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, calls), daemon=True).start()
    while True:
        answers.write(_outcome(calls.get()))
        answers.flush()


def _give_way() -> None:
    """When memory runs out, Linux should kill this process and spare the service."""
    with suppress(OSError), open("/proc/self/oom_score_adj", "r+") as score:
        score.write(FIRST_TO_BE_KILLED)


def _listen(pipe: IO[bytes], calls: SimpleQueue[bytes]) -> None:
    """The pipe closes however the parent ends, and then so does this process, even in mid-call."""
    try:
        while True:
            calls.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _outcome(call: bytes) -> bytes:
    try:
        return pickle.dumps((pickle.loads(call)(), None))
    except Exception as error:
        error.add_note(f"In the worker: {traceback.format_exc()}")
        return pickle.dumps((None, _portable(error)))


def _portable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError("".join(traceback.format_exception(error)))
    return error
