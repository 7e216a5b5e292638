"""`kwartier serve`: the service."""

from typing import Annotated

import typer


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="The port to listen on; 0 picks a free one.")] = 8000,
) -> None:
    """Run the service. Its settings are environment variables that start with KWARTIER_."""
    from app import server
    from app.settings import Settings

    server.serve(Settings(), host, port)
