"""The operator's page and the API reference. The routes under /page may change at any time."""

from importlib.resources import files
from typing import Annotated

from fastapi import APIRouter, FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from app.api.exchange import Control, Printable, SiteId
from app.explaining.why import WhatIf
from app.web.fleet import fleet_view
from app.web.rendering import render
from app.web.site import SiteViews

router = APIRouter(include_in_schema=False)

POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; style-src 'self'"
)
HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}


def mount_files(app: FastAPI) -> None:
    app.mount("/static/swagger", StaticFiles(directory=str(files("fastapi_offline") / "static")))
    app.mount("/static", StaticFiles(packages=[("app.web", "static")]))


def _html(text: str, policy: str = POLICY) -> Response:
    return HTMLResponse(text, headers=HEADERS | {"Content-Security-Policy": policy})


@router.get("/")
def get_page() -> Response:
    return _html(render("shell.html"))


@router.get("/docs")
def get_reference() -> Response:
    # Swagger UI writes styles into its elements.
    return _html(render("docs.html"), f"{POLICY} 'unsafe-inline'")


@router.get("/page/session")
async def get_session(request: Request) -> Response:
    """Never a 401, so that the page can ask for a token before anything fails."""
    caller, needs_token = request.scope["caller"], request.app.state.needs_token
    role, site = (caller.role, caller.site_id) if caller else (None, None)
    return JSONResponse({"needs_token": needs_token, "role": role, "site": site}, headers=HEADERS)


@router.get("/page/fleet")
def get_fleet(
    request: Request,
    controller: Control,
    search: Annotated[Printable, Query(max_length=200)] = "",
    page: Annotated[int, Query(ge=1)] = 1,
) -> Response:
    return _html(fleet_view(controller, search.strip(), page, str(request.base_url).rstrip("/")))


@router.get("/page/sites/{site}")
def get_site_view(site: SiteId, request: Request, controller: Control) -> Response:
    return _html(SiteViews(controller, site, request.scope["caller"].role).now())


@router.get("/page/sites/{site}/why")
def get_why_view(site: SiteId, request: Request, controller: Control) -> Response:
    return _html(SiteViews(controller, site, request.scope["caller"].role).why())


@router.get("/page/sites/{site}/what-if")
def get_what_if_view(
    site: SiteId, change: Annotated[WhatIf, Query()], request: Request, controller: Control
) -> Response:
    return _html(SiteViews(controller, site, request.scope["caller"].role).what_if(change))
