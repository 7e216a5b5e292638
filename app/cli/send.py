"""`kwartier send`: store a site file in a running service."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

if TYPE_CHECKING:
    import httpx

CONNECT_SECONDS = 5
# A service that has just started holds requests until it has compiled its solver.
ANSWER_SECONDS = 180


def send(
    file: Annotated[Path, typer.Argument(help="A site document in JSON or YAML.")],
    site: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The site's name. Omitted: hq for hq.yaml."),
    ] = None,
    url: Annotated[
        str, typer.Option("--url", metavar="URL", help="The service's address.")
    ] = "http://127.0.0.1:8000",
) -> None:
    """Store or replace a site in a running service. A token comes from KWARTIER_ADMIN_TOKEN."""
    from app.documents import read_document
    from app.errors import validate
    from app.site import ManagedSite

    name, url = _site_name(file, site), _base_address(url)
    document = read_document(file)
    needs_plan = validate(ManagedSite, document).needs_plan
    path = f"sites/{quote(name, safe='')}"
    response = _put(url, f"/v1/{path}", document)
    answer = _answer_in(response, url)
    done = "Stored the new" if response.status_code == 201 else "Replaced the"
    print(f"{done} site {name!r}. Status: {answer['status']}.")
    _print_setpoints(answer)
    if needs_plan:
        print("Its plan follows in a moment, and may change these setpoints.")
    print(f"See it at {url}/#/{path}")


def _site_name(file: Path, site: str | None) -> str:
    from app.documents import STANDARD_INPUT
    from app.errors import InputError

    if site is None and file == STANDARD_INPUT:
        raise InputError("standard input has no name: give the site one with --site")
    name = file.stem if site is None else site
    # In an address, these would lead to another route.
    if name in ("", ".", "..") or "/" in name or not name.isprintable():
        raise InputError(f"{name!r} cannot name a site: give --site a name without a slash")
    return name


def _base_address(url: str) -> str:
    from pydantic import HttpUrl

    from app.errors import InputError

    try:
        address = HttpUrl(url)
    except ValueError:
        raise InputError(f"--url {url!r} should be like http://127.0.0.1:8000") from None
    if address.username or address.password or address.query or address.fragment:
        raise InputError("--url should be the service's address alone, without @, ? or #")
    return str(address).rstrip("/")


def _put(url: str, path: str, document: object) -> "httpx.Response":
    import httpx

    from app.access import is_loopback
    from app.errors import InputError
    from app.settings import Settings

    headers = {"Content-Type": "application/json"}
    if token := Settings().admin_token:
        headers["Authorization"] = f"Bearer {token.get_secret_value()}"
    try:
        return httpx.put(
            url + path,
            content=json.dumps(document, default=str),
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
        raise InputError(f"{url} gave no answer ({cause}): the site may not be stored") from None


def _answer_in(response: "httpx.Response", url: str) -> dict[str, Any]:
    from app.errors import InputError

    status = response.status_code
    try:
        body = dict(response.json())
    except (ValueError, TypeError):
        body = {}
    if response.is_success and "setpoints_kw" in body:
        return body
    if status == 401:
        remedy = "set KWARTIER_ADMIN_TOKEN or KWARTIER_ADMIN_TOKEN_FILE to the one it started with"
        raise InputError(f"{url} wants its admin token (HTTP 401): {remedy}")
    if "detail" in body and status != 404:
        raise InputError(f"{url} refused the site (HTTP {status}): {body['detail']}")
    raise InputError(f"{url} does not answer as Kwartier does (HTTP {status}): check --url")


def _print_setpoints(answer: dict[str, Any]) -> None:
    from app.cli.terminal import console, figure, table

    setpoints = table(["Asset"], ["Setpoint kW"])
    for asset, power_kw in answer["setpoints_kw"].items():
        setpoints.add_row(asset, figure(power_kw))
    console().print(setpoints)
