"""The one error body (RFC 9457), and the status that each kind of failure gets."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPMethod, HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from app.errors import FieldError, InputError, plain_message
from app.service.swapping import SiteBusyError
from app.store import OUTAGES, UnknownSiteError
from app.workers import DeadlineError, QueueFullError, WorkerLostError

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "5"}


class Problem(BaseModel):
    """The body of every error, after RFC 9457."""

    type: str = Field(default="about:blank", description="The status tells the kind of error.")
    title: str = Field(description="The status in words.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="What is wrong and where, for a person.")
    errors: list[FieldError] = Field(description="The faults in the input that have a place.")

    @classmethod
    def of(cls, status: int, detail: str, errors: Sequence[FieldError] = ()) -> "Problem":
        title = HTTPStatus(status).phrase
        return cls(title=title, status=status, detail=detail, errors=list(errors))

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        return Response(self.model_dump_json(), self.status, headers, MEDIA_TYPE)


def answer_errors_as_problems(app: FastAPI) -> None:
    handlers: dict[type[Exception], Any] = {
        InputError: _bad_input,
        RequestValidationError: _bad_parameters,
        UnknownSiteError: _unknown_site,
        SiteBusyError: _busy_site,
        QueueFullError: _full_queue,
        DeadlineError: _past_deadline,
        WorkerLostError: _lost_worker,
        HTTPException: _unrouted,
        ClientDisconnect: _cut_off,
        **dict.fromkeys(OUTAGES, _no_database),
        Exception: _our_fault,
    }
    for kind, handler in handlers.items():
        app.add_exception_handler(kind, handler)


async def _bad_input(_: Request, error: InputError) -> Response:
    return Problem.of(422, error.detail, error.errors).response()


async def _bad_parameters(request: Request, error: RequestValidationError) -> Response:
    faults = [
        FieldError.about(each["loc"][0], str(each["loc"][-1]), each["input"], plain_message(each))
        for each in error.errors()
    ]
    return await _bad_input(request, InputError.of(faults))


async def _unknown_site(_: Request, error: UnknownSiteError) -> Response:
    return Problem.of(404, str(error)).response()


async def _busy_site(_: Request, error: SiteBusyError) -> Response:
    return Problem.of(503, str(error)).response(RETRY_SOON)


async def _full_queue(_: Request, error: QueueFullError) -> Response:
    return Problem.of(429, f"{error} (KWARTIER_MAX_QUEUE); try again later").response(RETRY_SOON)


async def _past_deadline(_: Request, error: DeadlineError) -> Response:
    return Problem.of(422, f"{error} (KWARTIER_PLANNER_SECONDS); send a smaller problem").response()


async def _lost_worker(_: Request, error: WorkerLostError) -> Response:
    log.error("worker lost", extra={"facts": {"cause": str(error)}})
    return Problem.of(503, "the worker was lost; the log says why").response(RETRY_SOON)


async def _unrouted(request: Request, error: HTTPException) -> Response:
    path = request.scope["path"]
    if error.status_code == 404 and "route" not in request.scope:
        return Problem.of(404, f"there is no route {path!r}: /docs lists them").response()
    if error.status_code == 405:
        allowed = ", ".join(method for method in HTTPMethod if _takes(request, method))
        detail = f"{path!r} takes {allowed}, not {request.method}"
        return Problem.of(405, detail).response({"Allow": allowed})
    return Problem.of(error.status_code, error.detail).response(error.headers)


def _takes(request: Request, method: str) -> bool:
    """Starlette names only the methods of the first route with this path."""
    scope = {"type": "http", "path": request.scope["path"], "method": method, "headers": []}
    return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)


async def _cut_off(_: Request, error: ClientDisconnect) -> Response:
    return Problem.of(400, "the connection closed before the body was complete").response()


async def _no_database(_: Request, error: Exception) -> Response:
    log.error("database failed", extra={"facts": {"cause": str(getattr(error, "orig", error))}})
    return Problem.of(503, "the database cannot be used; the log says why").response(RETRY_SOON)


async def _our_fault(_: Request, error: Exception) -> Response:
    # Starlette raises the error again after this, and the server logs it.
    return Problem.of(500, "the service failed; the log says why").response()
