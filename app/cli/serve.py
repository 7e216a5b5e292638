"""`kwartier serve`: the service."""

import sys
from typing import Annotated

import typer


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="The port to listen on; 0 picks a free one.")] = 8000,
) -> None:
    """Run the service. Its settings are environment variables that start with KWARTIER_."""
    from app import server
    from app.cli.terminal import explaining_a_slow_start
    from app.settings import Settings
    from solvers import dispatch, storage

    settings = Settings()
    # Only for a person: a log collector expects nothing but log lines.
    if sys.stderr.isatty():
        with explaining_a_slow_start():
            dispatch.warm_up()
            storage.warm_up()
    server.serve(settings, host, port)
