"""The OpenAPI document: FastAPI's own, with the raw bodies and the one error body put in."""

from importlib.metadata import PackageNotFoundError, version
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from app.access import is_public
from app.api.problems import MEDIA_TYPE, Problem
from app.api.tokens import TokenRequest
from app.errors import FieldError
from app.intake.post import StatePost
from app.planning.past import Past
from app.site import ManagedSite
from app.state.overrides import PauseRequest, PinRequest
from app.store import UnknownSiteError
from solvers.hubs import HubProblem
from solvers.policy import PolicyProblem
from solvers.portfolio import Portfolio
from solvers.storage import BatteryProblem
from solvers.tanks import TankProblem

BODIES = (
    BatteryProblem,
    Portfolio,
    PolicyProblem,
    HubProblem,
    TankProblem,
    ManagedSite,
    StatePost,
    Past,
    PauseRequest,
    PinRequest,
    TokenRequest,
    Problem,
)
DESCRIPTION = """\
Store a site, post its state, and poll its cheapest setpoints.

Power is in kW, prices are in EUR/kWh, and costs are in EUR/h. **Import is positive.**
Limits have no sign. Times are ISO 8601 with an offset, and come back in UTC.

If the service has an admin token, send a token as `Authorization: Bearer <token>`.
"""
_FAULT = FieldError.about("asset 'pv'", "min_kw", "unavailable", "should be a valid number")
ERRORS = {
    "404": ("There is no such site.", Problem.of(404, str(UnknownSiteError("hq")))),
    "422": ("The input is refused, and nothing changed.", Problem.of(422, str(_FAULT), [_FAULT])),
    "default": (
        "Any other error: 401 without a valid token, and 403 if it does not open this route. "
        "After a 429 or 503, try again as `Retry-After` says.",
        Problem.of(503, "the database cannot be used; the log says why"),
    ),
}


def build_reference(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        document = get_openapi(
            title=app.title, version=_version(), description=DESCRIPTION, routes=app.routes
        )
        _add_bodies(document["components"]["schemas"])
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                operation["security"] = [] if is_public(method.upper(), path) else [{"token": []}]
                _add_errors(
                    operation["responses"],
                    "{site}" in path and (method, path) != ("put", "/v1/sites/{site}"),
                )
        app.openapi_schema = document
    return app.openapi_schema


def _add_bodies(schemas: dict[str, Any]) -> None:
    _, bodies = models_json_schema(
        [(model, "validation") for model in BODIES], ref_template="#/components/schemas/{model}"
    )
    schemas.update(bodies["$defs"])
    del schemas["HTTPValidationError"], schemas["ValidationError"]


def _add_errors(responses: dict[str, Any], needs_site: bool) -> None:
    applies = {"404": needs_site, "422": "422" in responses, "default": True}
    for status, (description, example) in ERRORS.items():
        if applies[status]:
            schema = {"$ref": "#/components/schemas/Problem"}
            content = {MEDIA_TYPE: {"schema": schema, "example": example.model_dump()}}
            responses[status] = {"description": description, "content": content}


def _version() -> str:
    try:
        return version("kwartier")
    except PackageNotFoundError:
        return "unknown"
