"""Kwartier's mathematics: no files, network, clock or database, and no import of `app`."""

__all__: list[str] = []
