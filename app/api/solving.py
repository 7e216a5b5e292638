"""The route that solves a document and stores nothing."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from app.api import examples
from app.api.exchange import RawBody, gives, json_response, takes
from app.control import QUICK_SECONDS, Budget
from app.errors import parse_json, validate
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

    def __init__(self, budget_seconds: float, metrics: Metrics) -> None:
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
        if method == "auto":
            quick = Budget(min(QUICK_SECONDS, self._budget_seconds))
            answer = await run_in_threadpool(quick.cheapest, site)
            if quick.sufficed:
                return answer
        search = self._thread.submit(Budget(self._budget_seconds).cheapest, site, method)
        return await asyncio.wrap_future(search)


@router.post(
    "/v1/solve",
    openapi_extra=takes(Site, examples.SITE),
    responses={200: gives(Answer, "The cheapest setpoints.", examples.ANSWER)},
)
async def solve(query: Annotated[SolveQuery, Query()], body: RawBody, request: Request) -> Response:
    """Find the cheapest setpoints for a site document. Nothing is stored."""
    site = await run_in_threadpool(lambda: validate(Site, parse_json(body)))
    answer = await request.app.state.solver.answer(site, query.method)
    return json_response(await run_in_threadpool(answer.model_dump_json))
