"""`python -m app` is the `kwartier` command."""

from app.cli import main

main()
