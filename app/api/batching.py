"""Posts that arrive together share one transaction, and so one flush to disk.

The event loop and the writing thread take turns. At work together they would hand the interpreter
lock from core to core thousands of times a second, which costs as much as the work itself.
"""

import asyncio
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from app.intake.post import StatePost
from app.service.controller import Controller
from app.store import SiteRecord

MOST_POSTS = 100
# After a batch, the next one gathers for as long as posts keep coming, but for so many pauses only.
PAUSE_SECONDS = 0.001
MOST_PAUSES = 10


class _Waiting(NamedTuple):
    site_id: str
    post: StatePost
    by: str
    result: asyncio.Future[SiteRecord | None]


class _Queue(threading.local):
    """One for each event loop: a future that another loop sets would never wake its waiter."""

    def __init__(self) -> None:
        self.waiting: deque[_Waiting] = deque()
        self.writing: asyncio.Task[None] | None = None


class PostBatcher:
    """A post that finds nobody waiting goes at once."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._queue = _Queue()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="posts")

    def close(self) -> None:
        self._thread.shutdown()

    async def post(self, site_id: str, post: StatePost, by: str) -> SiteRecord | None:
        """None if nothing was stored, and the post must go alone."""
        result = asyncio.get_running_loop().create_future()
        self._queue.waiting.append(waiting := _Waiting(site_id, post, by, result))
        if self._queue.writing is None or self._queue.writing.done():
            self._queue.writing = asyncio.create_task(self._write_all())
        return await waiting.result

    async def _write_all(self) -> None:
        while batch := self._take():
            await self._write(batch)
            if len(batch) + len(self._queue.waiting) > 1:
                await self._gather()

    async def _write(self, batch: dict[str, _Waiting]) -> None:
        posts = {name: (each.post, each.by) for name, each in batch.items()}
        loop = asyncio.get_running_loop()
        stored = loop.run_in_executor(self._thread, self._controller.writes.post_together, posts)
        await asyncio.wait([stored])
        for name, each in batch.items():
            if each.result.cancelled():
                continue
            if error := stored.exception():
                each.result.set_exception(error)
            else:
                each.result.set_result(stored.result().get(name))

    async def _gather(self) -> None:
        for _ in range(MOST_PAUSES):
            before = len(self._queue.waiting)
            await asyncio.sleep(PAUSE_SECONDS)
            if 0 < len(self._queue.waiting) == before or before >= MOST_POSTS:
                return

    def _take(self) -> dict[str, _Waiting]:
        """A site's second post waits for the next batch, which keeps their order."""
        batch: dict[str, _Waiting] = {}
        queue = self._queue.waiting
        while queue and len(batch) < MOST_POSTS and queue[0].site_id not in batch:
            waiting = queue.popleft()
            if not waiting.result.cancelled():
                batch[waiting.site_id] = waiting
        return batch
