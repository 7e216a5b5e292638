"""The routes that plan ahead and store nothing."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from app.api import plan_examples as examples
from app.api.exchange import LargeBody, gives, json_response, takes
from app.errors import InputError, validate
from app.limits import Limits
from app.portfolios.task import plan_within
from app.service import kernels
from app.settings import Settings
from app.workers import Workers
from solvers import hubs, policy, portfolio, storage, tanks
from solvers.refusal import NoPlanError
from solvers.varying import count_steps

router = APIRouter(tags=["plan"])

# From a document as plain data, within limits and so many seconds.
Planner = Callable[[object, Limits, float], BaseModel]


class DocumentPlanner:
    """A worker does all, from parsing to rendering: the service only passes bytes on."""

    def __init__(self, settings: Settings) -> None:
        self._limits = Limits.for_workers(settings)
        self._seconds = settings.planner_seconds
        self._workers = Workers(
            settings.workers,
            deadline_seconds=settings.planner_seconds,
            max_waiting=settings.max_queue,
            warm_up=kernels.warm_up,
            scheduler=settings.dask_scheduler,
        )

    def close(self) -> None:
        self._workers.close()

    async def answer(self, planner: Planner, body: bytes) -> Response:
        plan = self._workers.submit(_plan, planner, body, self._limits, self._seconds)
        return json_response(await asyncio.wrap_future(plan))


def _plan(planner: Planner, body: bytes, limits: Limits, seconds: float) -> bytes:
    try:
        return planner(limits.read(body), limits, seconds).model_dump_json().encode()
    except NoPlanError as error:
        raise InputError(str(error)) from None


def _battery(document: object, limits: Limits, seconds: float) -> BaseModel:
    return storage.plan_battery(validate(storage.BatteryProblem, document))


def _sized(
    model: Any,
    planner: Callable[[Any], BaseModel],
    document: object,
    limits: Limits,
    seconds: float,
) -> BaseModel:
    problem = validate(model, document)
    limits.check_plan(count_steps(problem), problem.size)
    return planner(problem)


async def _answer(planner: Planner, body: bytes, request: Request) -> Response:
    documents: DocumentPlanner = request.app.state.document_planner
    return await documents.answer(planner, body)


@router.post(
    "/v1/plan/battery",
    openapi_extra=takes(storage.BatteryProblem, examples.BATTERY_PROBLEM),
    responses={200: gives(storage.BatteryPlan, "The cheapest schedule.", examples.BATTERY_PLAN)},
)
async def plan_battery(body: LargeBody, request: Request) -> Response:
    """Find the cheapest schedule for one battery. Nothing is stored."""
    return await _answer(_battery, body, request)


@router.post(
    "/v1/plan/portfolio",
    openapi_extra=takes(portfolio.Portfolio, examples.PORTFOLIO),
    responses={200: gives(portfolio.PortfolioPlan, "The best plan.", examples.PORTFOLIO_PLAN)},
)
async def plan_portfolio(body: LargeBody, request: Request) -> Response:
    """Find the best dispatch and sizes of assets on nodes. Nothing is stored.

    The body may also be EAO's JSON with `series` added, and is then answered in EAO's units.
    """
    return await _answer(plan_within, body, request)


@router.post(
    "/v1/plan/policy",
    openapi_extra=takes(policy.PolicyProblem, examples.POLICY_PROBLEM),
    responses={200: gives(policy.Policy, "The policy.", examples.POLICY_PLAN)},
)
async def plan_policy(body: LargeBody, request: Request) -> Response:
    """Find what one hub should do at each level of its stores. Nothing is stored."""
    return await _answer(partial(_sized, policy.PolicyProblem, policy.plan_policy), body, request)


@router.post(
    "/v1/plan/hub",
    openapi_extra=takes(hubs.HubProblem, examples.HUB_PROBLEM),
    responses={200: gives(hubs.HubPlan, "The schedule and the shares.", examples.HUB_PLAN)},
)
async def plan_hub(body: LargeBody, request: Request) -> Response:
    """Plan members around one battery, and split their bill. Nothing is stored."""
    return await _answer(partial(_sized, hubs.HubProblem, hubs.plan_hub), body, request)


@router.post(
    "/v1/plan/tanks",
    openapi_extra=takes(tanks.TankProblem, examples.TANK_PROBLEM),
    responses={200: gives(tanks.TankPlan, "The starts.", examples.TANK_PLAN)},
)
async def plan_tanks(body: LargeBody, request: Request) -> Response:
    """Find when each water heater of a pool should start. Nothing is stored."""
    return await _answer(partial(_sized, tanks.TankProblem, tanks.plan_tanks), body, request)
