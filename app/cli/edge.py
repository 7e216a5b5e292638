"""`kwartier edge`: the agent at a site."""

from pathlib import Path
from typing import Annotated

import typer


def edge(
    file: Annotated[Path, typer.Argument(help="The site's address and its devices, in YAML.")],
    check: Annotated[
        bool, typer.Option("--check", help="Read each device once, and write to none.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="With --check: print the state post that it would send.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Post the readings, but write nothing to the devices.")
    ] = False,
) -> None:
    """Connect a site's equipment to the service: post its readings, and apply the setpoints."""
    from app.cli.edge_run import check_devices, run_agent
    from app.edge.config import read_setup

    if as_json and not check:
        raise typer.BadParameter("--json goes with --check")
    setup = read_setup(file, may_write=not (check or dry_run))
    if not check:
        run_agent(setup)
    elif not check_devices(setup, as_json=as_json):
        raise typer.Exit(1)
