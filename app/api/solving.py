"""The route that solves a document and stores nothing."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from app.api import examples
from app.api.exchange import Control, RawBody, gives, json_response, takes
from app.errors import parse_json, validate
from solvers.dispatch import Answer, Site
from solvers.dispatch.methods import Method
from solvers.fields import Document

router = APIRouter(tags=["solve"])


class SolveQuery(Document):
    method: Method = Field(default="auto", examples=["auto"])
    """`auto` is the fastest exact method. `reference` is a general solver, to check it with."""


@router.post(
    "/v1/solve",
    openapi_extra=takes(Site, examples.SITE),
    responses={200: gives(Answer, "The cheapest setpoints.", examples.ANSWER)},
)
def solve(query: Annotated[SolveQuery, Query()], body: RawBody, controller: Control) -> Response:
    """Find the cheapest setpoints for a site document. Nothing is stored."""
    site = validate(Site, parse_json(body))
    return json_response(controller.solve(site, query.method).model_dump_json())
