"""`kwartier solve`: one dispatch."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Method(StrEnum):
    AUTO = "auto"
    REFERENCE = "reference"


def solve(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="SITE", help="A site document in JSON or YAML, or - for standard input."
        ),
    ],
    method: Annotated[
        Method, typer.Option(help="`reference` solves the same site as an LP, to compare.")
    ] = Method.AUTO,
    as_json: Annotated[bool, typer.Option("--json", help="Print the HTTP answer.")] = False,
) -> None:
    """Find one site's cheapest setpoints."""
    from app.cli.dispatch_report import print_dispatch
    from app.cli.terminal import explaining_a_slow_start
    from app.documents import read_document
    from app.errors import InputError, validate
    from solvers import dispatch

    site = validate(dispatch.Site, read_document(path))
    try:
        with explaining_a_slow_start():
            # Otherwise the solve time would include loading the machine code.
            dispatch.warm_up()
        solution = dispatch.solve(site.compile(), method=method.value)
    except ValueError as error:
        raise InputError(str(error)) from None
    if as_json:
        print(solution.answer().model_dump_json(indent=2))
    else:
        print_dispatch(site, solution)
