"""The routes that plan ahead and store nothing."""

import asyncio
from collections.abc import Callable

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from app.api import examples
from app.api.exchange import LargeBody, gives, json_response, takes
from app.errors import Model, validate
from app.limits import Limits
from app.settings import Settings
from app.workers import Workers
from solvers import storage

router = APIRouter(tags=["plan"])


class DocumentPlanner:
    """A worker does all, from parsing to rendering: the service only passes bytes on."""

    def __init__(self, settings: Settings) -> None:
        self._limits = Limits.for_workers(settings)
        self._workers = Workers(
            settings.workers,
            deadline_seconds=settings.planner_seconds,
            max_waiting=settings.max_queue,
            scheduler=settings.dask_scheduler,
        )

    def close(self) -> None:
        self._workers.close()

    async def answer(
        self, model: type[Model], planner: Callable[[Model], BaseModel], body: bytes
    ) -> Response:
        plan = self._workers.submit(_plan, model, planner, body, self._limits)
        return json_response(await asyncio.wrap_future(plan))


def _plan(
    model: type[Model], planner: Callable[[Model], BaseModel], body: bytes, limits: Limits
) -> bytes:
    return planner(validate(model, limits.read(body))).model_dump_json().encode()


@router.post(
    "/v1/plan/battery",
    openapi_extra=takes(storage.BatteryProblem, examples.BATTERY_PROBLEM),
    responses={200: gives(storage.BatteryPlan, "The cheapest schedule.", examples.BATTERY_PLAN)},
)
async def plan_battery(body: LargeBody, request: Request) -> Response:
    """Find the cheapest schedule for one battery. Nothing is stored."""
    planner: DocumentPlanner = request.app.state.document_planner
    return await planner.answer(storage.BatteryProblem, storage.plan_battery, body)
