"""How a planner says that a valid document has no plan."""

from collections.abc import Sequence
from difflib import get_close_matches


class NoPlanError(ValueError):
    """A valid document has no plan. The message names the place and the cause, for a person."""


def nearest_name_hint(name: str, known: Sequence[str]) -> str:
    """The end of an error about an unknown name: the closest known one, or a list of them."""
    if matches := get_close_matches(name, known, n=1, cutoff=0.5):
        return f"did you mean {matches[0]!r}?"
    return f"known are: {', '.join(known[:20]) or 'none'}"
