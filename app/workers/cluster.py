"""Run calls on a Dask cluster.

Dask cannot stop a task that runs. So there, too, each call goes to a process that can be killed.
"""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from importlib.util import find_spec
from typing import Any

from app.errors import InputError
from app.workers.process import START_SECONDS, Result, WarmUp, WorkerLostError, WorkerProcess

CONNECT_SECONDS = 5

_of_this_thread = threading.local()


class ClusterSeat:
    """Runs one call at a time on Dask. Connects at the first, and again after an outage."""

    def __init__(self, address: str, warm_up: WarmUp) -> None:
        if find_spec("distributed") is None:
            raise InputError("KWARTIER_DASK_SCHEDULER needs Dask: pip install 'kwartier[cluster]'")
        self._address = address
        self._warm_up = warm_up
        self._client: Any = None

    def run(self, call: Callable[[], Result], deadline_seconds: float | None) -> Result:
        from distributed import KilledWorker

        try:
            future = self._connected().submit(
                _run_apart, call, self._warm_up, deadline_seconds, pure=False
            )
            result: Result = future.result(deadline_seconds and deadline_seconds + START_SECONDS)
        except (OSError, CancelledError, KilledWorker) as error:
            self.close()
            cause = str(error) or type(error).__name__
            raise WorkerLostError(f"the Dask cluster gave no answer: {cause}") from None
        return result

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close(timeout=CONNECT_SECONDS)

    def _connected(self) -> Any:
        from distributed import Client

        if self._client is None or self._client.status != "running":
            self.close()
            self._client = Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        if not self._client.nthreads():
            raise WorkerLostError("the Dask cluster has no workers")
        return self._client


def _run_apart(call: Callable[[], Result], warm_up: WarmUp, seconds: float | None) -> Result:
    if not hasattr(_of_this_thread, "process"):
        _of_this_thread.process = WorkerProcess(warm_up)
    process: WorkerProcess = _of_this_thread.process
    return process.run(call, seconds)
