"""One store of energy over a horizon."""

__all__: list[str] = []
