"""The list of commands, and the one place where refused input becomes a message."""

import io
import sys
from typing import Annotated

import typer

from app.cli.backtest import backtest
from app.cli.backup import backup, restore
from app.cli.demo import demo
from app.cli.edge import edge
from app.cli.init import init
from app.cli.plan import plan
from app.cli.schema import schema
from app.cli.send import send
from app.cli.series import series
from app.cli.serve import serve
from app.cli.solve import solve
from app.cli.upload import upload

# The same status as for a wrong option.
BAD_INPUT_STATUS = 2

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(demo)
cli.command()(init)
cli.command()(solve)
cli.command()(serve)
cli.command()(edge)
cli.command()(send)
cli.command()(upload)
cli.command()(schema)
cli.command()(backup)
cli.command()(restore)
cli.command()(backtest)
cli.command()(series)
cli.add_typer(plan, name="plan")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"kwartier {version('kwartier')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Decide each minute how many kW every asset of a site takes, at the lowest bill."""


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id may hold a letter that the terminal's code page lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        cli(arguments, prog_name="kwartier")
    except Exception as error:
        from app.errors import InputError
        from solvers.refusal import NoPlanError

        if not isinstance(error, InputError | NoPlanError):
            raise
        print(f"kwartier: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT_STATUS)
