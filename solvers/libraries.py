"""The libraries that are slow to import, and a way to load them before a clock starts.

Modules that a site document needs import these only inside the functions that use them, so that
reading and dispatching a site does not wait for them.
"""

from importlib import import_module

HIGHS = ("highspy", "scipy.sparse")
PORTFOLIO = (*HIGHS, "clarabel", "scipy.spatial")
ALL = (*PORTFOLIO, "scipy.optimize")


def preload(names: tuple[str, ...]) -> None:
    """Import these libraries now, so that no deadline or time budget pays for it later."""
    for name in names:
        import_module(name)
