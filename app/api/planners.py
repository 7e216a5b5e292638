"""The routes that plan ahead and store nothing."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from app.api import examples
from app.api.exchange import RawBody, gives, json_response, takes
from app.errors import Model, parse_json, validate
from solvers import storage

router = APIRouter(tags=["plan"])


class DocumentPlanner:
    """Plans queue for a thread of their own, and hold none of those that serve polls."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="plan")

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    async def answer(
        self, model: type[Model], planner: Callable[[Model], BaseModel], body: bytes
    ) -> Response:
        def plan() -> str:
            return planner(validate(model, parse_json(body))).model_dump_json()

        return json_response(await asyncio.wrap_future(self._thread.submit(plan)))


@router.post(
    "/v1/plan/battery",
    openapi_extra=takes(storage.BatteryProblem, examples.BATTERY_PROBLEM),
    responses={200: gives(storage.BatteryPlan, "The cheapest schedule.", examples.BATTERY_PLAN)},
)
async def plan_battery(body: RawBody, request: Request) -> Response:
    """Find the cheapest schedule for one battery. Nothing is stored."""
    planner: DocumentPlanner = request.app.state.document_planner
    return await planner.answer(storage.BatteryProblem, storage.plan_battery, body)
