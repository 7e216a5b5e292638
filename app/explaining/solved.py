"""A document that was solved and not stored, with its reasons."""

from typing import NamedTuple

from solvers.dispatch import Answer, Site, Solution


class ExplainedAnswer(Answer):
    """The setpoints of one site, what they cost, and why."""

    reasons: dict[str, str]
    """A sentence for each asset that is not at its optimum."""


class Solved(NamedTuple):
    site: Site
    """What the solver got."""
    answer: Answer
    reasons: dict[str, str]
    solution: Solution | None = None
    """Only for a plain site."""
