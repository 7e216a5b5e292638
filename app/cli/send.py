"""`kwartier send`: store a site file in a running service."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.options import LOCAL_SERVICE, ServiceUrl


def send(
    file: Annotated[Path, typer.Argument(help="A site document in JSON or YAML.")],
    site: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The site's name. Omitted: hq for hq.yaml."),
    ] = None,
    url: ServiceUrl = LOCAL_SERVICE,
) -> None:
    """Store or replace a site in a running service. A token comes from KWARTIER_ADMIN_TOKEN."""
    from app.cli import client
    from app.documents import read_document
    from app.errors import validate
    from app.site import ManagedSite

    name = _site_name(file, site)
    path, url = client.site_path(name), client.base_address(url)
    document = read_document(file)
    needs_plan = validate(ManagedSite, document).needs_plan
    response = client.request("PUT", url, path, document)
    answer = client.body_of(response, url, "setpoints_kw", "the site")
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
    return file.stem if site is None else site


def _print_setpoints(answer: dict[str, Any]) -> None:
    from app.cli.terminal import console, figure, table

    setpoints = table(["Asset"], ["Setpoint kW"])
    for asset, power_kw in answer["setpoints_kw"].items():
        setpoints.add_row(asset, figure(power_kw))
    console().print(setpoints)
