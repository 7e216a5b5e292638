"""The route that solves a document and stores nothing."""

import asyncio
from datetime import datetime
from typing import Annotated, NamedTuple, Self

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from app.api import examples
from app.api.exchange import LargeBody, gives, json_response, takes
from app.clock import Clock
from app.control.budget import QUICK_SECONDS, Budget
from app.explaining.dry_run import ExplainedSiteAnswer
from app.explaining.solved import ExplainedAnswer
from app.explaining.stateless import read_site, solve_site
from app.limits import Limits
from app.monitoring.metrics import Metrics
from app.service import kernels
from app.settings import Settings
from app.site import ManagedSite
from app.workers import Workers
from solvers.dispatch import Answer, Site
from solvers.dispatch.methods import Method
from solvers.fields import Document

router = APIRouter(tags=["solve"])

# Some hundreds of assets, which are read in milliseconds.
SMALL_BYTES = 32_000


class SolveQuery(Document):
    method: Method = Field(default="auto", examples=["auto"])
    """`auto` is the fastest exact method. `greedy` is quick, and may miss the optimum.
    `reference` is a general solver, to check them with."""


class Reply(NamedTuple):
    answer: bytes
    seconds: float

    @classmethod
    def of(cls, answer: Answer) -> Self:
        return cls(answer.model_dump_json().encode(), answer.solve_seconds)


class DocumentSolver:
    """A small, easy document is solved at once. Every other queues for a worker."""

    def __init__(self, settings: Settings, metrics: Metrics, clock: Clock) -> None:
        self._clock = clock
        self._budget_seconds = settings.time_budget_seconds
        self._limits = Limits.for_workers(settings)
        self._metrics = metrics
        self._workers = Workers(
            settings.workers,
            deadline_seconds=settings.planner_seconds + settings.time_budget_seconds,
            max_waiting=settings.max_queue,
            warm_up=kernels.warm_up,
        )

    def close(self) -> None:
        self._workers.close()

    async def answer(self, body: bytes, method: Method) -> bytes:
        solved = None
        if method == "auto" and len(body) <= SMALL_BYTES:
            solved = await run_in_threadpool(self._solve_if_easy, body)
        if solved is None:
            budget = Budget(self._budget_seconds, method)
            search = self._workers.submit(_solve, body, self._limits, budget, self._clock())
            solved = await asyncio.wrap_future(search)
        self._metrics.solve_seconds.observe(solved.seconds)
        return solved.answer

    def _solve_if_easy(self, body: bytes) -> Reply | None:
        site = read_site(self._limits.read(body))
        if not isinstance(site, Site):
            return None
        quick = Budget(min(QUICK_SECONDS, self._budget_seconds))
        solved = solve_site(site, self._clock(), quick)
        return Reply.of(solved.answer) if quick.sufficed else None


def _solve(body: bytes, limits: Limits, budget: Budget, now: datetime) -> Reply:
    return Reply.of(solve_site(read_site(limits.read(body)), now, budget).answer)


@router.post(
    "/v1/solve",
    openapi_extra=takes(ManagedSite, examples.SITE),
    responses={
        200: gives(
            ExplainedAnswer | ExplainedSiteAnswer, "The cheapest setpoints.", examples.SOLVED
        )
    },
)
async def solve(
    query: Annotated[SolveQuery, Query()], body: LargeBody, request: Request
) -> Response:
    """Find the cheapest setpoints for a site document. Nothing is stored.

    A document with devices or timelines is planned, and gets the answer of a site stored just now.
    """
    return json_response(await request.app.state.solver.answer(body, query.method))
