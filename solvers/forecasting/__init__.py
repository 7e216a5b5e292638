"""Forecasts of a quantity from its own past, by the quarter of an hour."""

__all__: list[str] = []
