"""Kwartier's mathematics: dispatch, forecasts and the planners. It never imports `app`."""

__all__: list[str] = []
