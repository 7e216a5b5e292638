"""How a command speaks to a running service."""

import json
from typing import Any
from urllib.parse import quote

import httpx
from pydantic import HttpUrl

from app.errors import InputError
from app.hosts import is_loopback
from app.settings import Settings

CONNECT_SECONDS = 5
# A service that has just started holds requests until it has compiled its solver.
ANSWER_SECONDS = 180


def site_path(name: str) -> str:
    """A site's part of an address, in the API as on the page."""
    # In an address, these would lead to another route.
    if name in ("", ".", "..") or "/" in name or not name.isprintable():
        raise InputError(f"{name!r} cannot name a site: give it a name without a slash")
    return f"sites/{quote(name, safe='')}"


def base_address(url: str) -> str:
    try:
        address = HttpUrl(url)
    except ValueError:
        raise InputError(f"--url {url!r} should be like http://127.0.0.1:8000") from None
    if address.username or address.password or address.query or address.fragment:
        raise InputError("--url should be the service's address alone, without @, ? or #")
    return str(address).rstrip("/")


def request(method: str, url: str, path: str, document: object = None) -> httpx.Response:
    """Call the service at `url`, with the admin token if one is set."""
    headers = {"Content-Type": "application/json"}
    if token := Settings().admin_token:
        headers["Authorization"] = f"Bearer {token.get_secret_value()}"
    try:
        return httpx.request(
            method,
            f"{url}/v1/{path}",
            content=None if document is None else json.dumps(document, default=str),
            headers=headers,
            timeout=httpx.Timeout(ANSWER_SECONDS, connect=CONNECT_SECONDS),
            # A proxy cannot reach this machine's loopback, and should not see the token.
            trust_env=not is_loopback(httpx.URL(url).host),
        )
    except (httpx.ConnectError, httpx.ConnectTimeout) as error:
        remedy = "start one with `kwartier serve`, or give its address with --url"
        raise InputError(f"no service answers at {url} ({error}): {remedy}") from None
    except httpx.HTTPError as error:
        cause = type(error).__name__
        raise InputError(f"{url} gave no answer ({cause}): it may have stored nothing") from None


def body_of(response: httpx.Response, url: str, field: str, subject: str) -> dict[str, Any]:
    """The body, which holds `field` if Kwartier took the request. A refusal names `subject`."""
    status = response.status_code
    try:
        body = dict(response.json())
    except (ValueError, TypeError):
        body = {}
    if response.is_success and field in body:
        return body
    if status == 401:
        remedy = "set KWARTIER_ADMIN_TOKEN or KWARTIER_ADMIN_TOKEN_FILE to the one it started with"
        raise InputError(f"{url} wants its admin token (HTTP 401): {remedy}")
    if status == 404 and str(body.get("detail")).startswith("there is no site"):
        raise InputError(f"{url} does not have {subject}: store it with `kwartier send`")
    if "detail" in body and status != 404:
        raise InputError(f"{url} refused {subject} (HTTP {status}): {body['detail']}")
    raise InputError(f"{url} does not answer as Kwartier does (HTTP {status}): check --url")
