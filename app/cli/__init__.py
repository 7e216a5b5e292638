"""The `kwartier` command. Each command imports what it needs itself, so that --help is quick."""

from app.cli.commands import main

__all__ = ["main"]
