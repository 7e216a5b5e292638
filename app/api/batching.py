"""Posts that arrive together share one transaction, and so one flush to disk.

A post that finds nobody waiting goes at once, so this adds no delay.
"""

import asyncio
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from app.control import StatePost
from app.control.controller import Controller
from app.store import SiteRecord

MOST_POSTS = 100


class _Waiting(NamedTuple):
    site_id: str
    post: StatePost
    by: str
    result: Future[SiteRecord | None]


class PostBatcher:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._waiting: deque[_Waiting] = deque()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="posts")

    def close(self) -> None:
        self._thread.shutdown()

    async def post(self, site_id: str, post: StatePost, by: str) -> SiteRecord | None:
        """None if nothing was stored, and the post must go alone."""
        self._waiting.append(waiting := _Waiting(site_id, post, by, Future()))
        self._thread.submit(self._write)
        return await asyncio.wrap_future(waiting.result)

    def _write(self) -> None:
        if not (batch := self._take()):
            return
        posts = {name: (each.post, each.by) for name, each in batch.items()}
        try:
            stored = self._controller.post_together(posts)
        except Exception as error:
            for each in batch.values():
                each.result.set_exception(error)
        else:
            for name, each in batch.items():
                each.result.set_result(stored.get(name))

    def _take(self) -> dict[str, _Waiting]:
        """A site's second post waits for the next batch, which keeps their order."""
        batch: dict[str, _Waiting] = {}
        while self._waiting and len(batch) < MOST_POSTS and self._waiting[0].site_id not in batch:
            waiting = self._waiting.popleft()
            if waiting.result.set_running_or_notify_cancel():
                batch[waiting.site_id] = waiting
        return batch
