"""The route that solves a document and stores nothing."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from app.api import examples
from app.api.exchange import RawBody, gives, json_response, takes
from app.control import QUICK_SECONDS, Budget, Clock
from app.control.trial import first_answer, planned, read_site
from app.equipment import ManagedSite
from app.errors import parse_json
from app.metrics import Metrics
from solvers.dispatch import Answer, Site
from solvers.dispatch.methods import Method
from solvers.fields import Document

router = APIRouter(tags=["solve"])


class SolveQuery(Document):
    method: Method = Field(default="auto", examples=["auto"])
    """`auto` is the fastest exact method. `greedy` is quick, and may miss the optimum.
    `reference` is a general solver, to check them with."""


class DocumentSolver:
    """Long searches queue for a thread of their own, and hold none of those that serve polls."""

    def __init__(self, budget_seconds: float, metrics: Metrics, clock: Clock) -> None:
        self._clock = clock
        self._budget_seconds = budget_seconds
        self._metrics = metrics
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="solve")

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    async def answer(self, site: Site, method: Method) -> Answer:
        answer = await self._search(site, method)
        self._metrics.solve_seconds.observe(answer.solve_seconds)
        return answer

    async def _search(self, site: Site, method: Method) -> Answer:
        if isinstance(site, ManagedSite):
            return await self._in_turn(self._try_out, site, Budget(self._budget_seconds, method))
        if method == "auto":
            quick = Budget(min(QUICK_SECONDS, self._budget_seconds))
            answer = await run_in_threadpool(quick.cheapest, site)
            if quick.sufficed:
                return answer
        return await self._in_turn(Budget(self._budget_seconds, method).cheapest, site)

    async def _in_turn(self, search: Callable[..., Answer], *arguments: object) -> Answer:
        return await asyncio.wrap_future(self._thread.submit(search, *arguments))

    def _try_out(self, site: ManagedSite, budget: Budget) -> Answer:
        return first_answer(planned(site, self._clock()), budget)


@router.post(
    "/v1/solve",
    openapi_extra=takes(ManagedSite, examples.SITE),
    responses={200: gives(Answer, "The cheapest setpoints.", examples.ANSWER)},
)
async def solve(query: Annotated[SolveQuery, Query()], body: RawBody, request: Request) -> Response:
    """Find the cheapest setpoints for a site document. Nothing is stored.

    A document with devices or timelines is planned, and gets the answer of a site stored just now.
    """
    site = await run_in_threadpool(lambda: read_site(parse_json(body)))
    answer = await request.app.state.solver.answer(site, query.method)
    return json_response(await run_in_threadpool(answer.model_dump_json))
