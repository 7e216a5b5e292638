"""The routes that hand out, list and revoke tokens."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Response
from pydantic import Field

from app.api.exchange import Control, Keys, Printable, RawBody, SiteId, gives, json_response, takes
from app.errors import parse_json, validate
from app.store import TokenRow, UnknownSiteError
from solvers.fields import Document

router = APIRouter(prefix="/v1", tags=["tokens"])


class TokenRequest(Document):
    """What a new token is for."""

    name: Annotated[Printable, Field(min_length=1, max_length=200)] | None = None
    """Its name in lists and in the record of changes. Omitted: its id."""


class TokenSummary(Document):
    """A token, without its secret."""

    id: str
    """Its name in the route that revokes it."""
    name: str
    """Its name in the record of changes."""
    created_at: datetime
    """When it was made, in UTC."""


class NewToken(TokenSummary):
    """A new token. This is the only time that it is shown."""

    token: str
    """Send it as `Authorization: Bearer <token>`."""


class TokenList(Document):
    """The tokens that work."""

    tokens: list[TokenSummary]
    """Oldest first."""


EXAMPLE = {"id": "5f1c0b7e9a3d2c48", "name": "gateway", "created_at": "2025-06-01T12:00:00Z"}
TAKES_NAME = takes(TokenRequest, {"name": "gateway"}, required=False)
GIVES_NEW = gives(NewToken, "The new token.", EXAMPLE | {"token": "kw_5f1c0b7e9a3d2c48_..."})
GIVES_LIST = gives(TokenList, "The tokens.", {"tokens": [EXAMPLE]})
REVOKED = "The token no longer works."
TokenId = Annotated[
    Printable, Path(max_length=200, description="The token's `id`.", examples=[EXAMPLE["id"]])
]


@router.post(
    "/sites/{site}/tokens", status_code=201, openapi_extra=TAKES_NAME, responses={201: GIVES_NEW}
)
def create_site_token(site: SiteId, body: RawBody, keyring: Keys) -> Response:
    """Make a token for this site's state, setpoints, plan and history. It ends with the site."""
    return _create(site, body, keyring)


@router.get("/sites/{site}/tokens", responses={200: GIVES_LIST})
def list_site_tokens(site: SiteId, controller: Control) -> Response:
    """List a site's tokens."""
    controller.store.require_site(site)
    return _listed(controller.store.tokens.of(site))


@router.delete("/sites/{site}/tokens/{token_id}", status_code=204, response_description=REVOKED)
def revoke_site_token(site: SiteId, token_id: TokenId, keyring: Keys) -> None:
    """Revoke one of a site's tokens."""
    if not keyring.revoke(site, token_id):
        raise HTTPException(404, f"site {site!r} has no token with this id")


@router.post("/read-tokens", status_code=201, openapi_extra=TAKES_NAME, responses={201: GIVES_NEW})
def create_read_token(body: RawBody, keyring: Keys) -> Response:
    """Make a token that reads every site and the metrics, and changes nothing."""
    return _create(None, body, keyring)


@router.get("/read-tokens", responses={200: GIVES_LIST})
def list_read_tokens(controller: Control) -> Response:
    """List the read-only tokens, other than `KWARTIER_READ_TOKEN`."""
    return _listed(controller.store.tokens.of(None))


@router.delete("/read-tokens/{token_id}", status_code=204, response_description=REVOKED)
def revoke_read_token(token_id: TokenId, keyring: Keys) -> None:
    """Revoke a read-only token."""
    if not keyring.revoke(None, token_id):
        raise HTTPException(404, "there is no read-only token with this id")


def _create(site_id: str | None, body: bytes, keyring: Keys) -> Response:
    request = validate(TokenRequest, parse_json(body) if body.strip() else {})
    if (issued := keyring.issue(site_id, request.name)) is None:
        raise UnknownSiteError(site_id or "")
    token, row = issued
    response = json_response(NewToken(token=token, **vars(_summary(row))).model_dump_json(), 201)
    response.headers["Cache-Control"] = "no-store"
    return response


def _listed(rows: list[TokenRow]) -> Response:
    return json_response(TokenList(tokens=[_summary(row) for row in rows]).model_dump_json())


def _summary(row: TokenRow) -> TokenSummary:
    return TokenSummary(id=row.id, name=row.name, created_at=row.created_at)
