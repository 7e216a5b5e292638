"""`kwartier backup` and `kwartier restore`."""

from pathlib import Path
from typing import Annotated

import typer


def backup(file: Annotated[Path, typer.Argument(help="The new file to write.")]) -> None:
    """Copy the database of KWARTIER_DATABASE_URL to one file. The service may keep running."""
    from app.settings import Settings
    from app.store.backup import back_up

    print(f"Wrote {_sites(back_up(Settings().database_url, file))} to {file}")


def restore(file: Annotated[Path, typer.Argument(help="A file from `kwartier backup`.")]) -> None:
    """Fill the new or empty database of KWARTIER_DATABASE_URL from a backup."""
    from app.settings import Settings
    from app.store.backup import restore

    print(f"Restored {_sites(restore(file, Settings().database_url))} from {file}")


def _sites(count: int) -> str:
    return "1 site" if count == 1 else f"{count:,} sites"
