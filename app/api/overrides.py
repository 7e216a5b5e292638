"""The routes by which an operator pauses a site or pins an asset."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Response

from app.api import examples
from app.api.exchange import Author, Control, RawBody, SiteId, gives, json_response, takes
from app.errors import validate
from app.state.answer import SiteAnswer
from app.state.overrides import PauseRequest, PinRequest, paused, pinned

router = APIRouter(prefix="/v1/sites", tags=["overrides"])

AssetId = Annotated[str, Path(description="The asset's id.", examples=["pv"])]
GIVES_FREE = gives(SiteAnswer, "Fresh setpoints.", examples.SITE_ANSWER)


@router.put(
    "/{site}/pause",
    openapi_extra=takes(PauseRequest, {"minutes": 30}),
    responses={200: gives(SiteAnswer, "The fallback setpoints.", examples.PAUSED_ANSWER)},
)
def pause_site(site: SiteId, body: RawBody, controller: Control, by: Author) -> Response:
    """Send every asset to its fallback for some minutes, even if a limit is then passed."""
    change = partial(paused, validate(PauseRequest, controller.limits.read(body)))
    return json_response(controller.writes.override(site, change, by).answer)


@router.delete("/{site}/pause", responses={200: GIVES_FREE})
def resume_site(site: SiteId, controller: Control, by: Author) -> Response:
    """End the pause now, if there is one."""
    return json_response(controller.writes.override(site, partial(paused, None), by).answer)


@router.put(
    "/{site}/pins/{asset:path}",
    openapi_extra=takes(PinRequest, {"power_kw": -250, "minutes": 30}),
    responses={200: gives(SiteAnswer, "Setpoints around the pin.", examples.PINNED_ANSWER)},
)
def pin_asset(
    site: SiteId, asset: AssetId, body: RawBody, controller: Control, by: Author
) -> Response:
    """Hold an asset at one power for some minutes. The other assets make up for it."""
    change = partial(pinned, asset, validate(PinRequest, controller.limits.read(body)))
    return json_response(controller.writes.override(site, change, by).answer)


@router.delete("/{site}/pins/{asset:path}", responses={200: GIVES_FREE})
def unpin_asset(site: SiteId, asset: AssetId, controller: Control, by: Author) -> Response:
    """End the asset's pin now, if it has one."""
    return json_response(controller.writes.override(site, partial(pinned, asset, None), by).answer)
