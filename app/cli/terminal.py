"""What the commands share in how they speak to a person."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Column, Table

# Loading a compiled solver takes less than this; compiling it takes far more.
PATIENCE_SECONDS = 4.0
COMPILE_NOTICE = "Still working. A solver's first run compiles it, which can take a minute."
# A file or a pipe has no edge to wrap at.
UNLIMITED_WIDTH = 10_000


def console() -> Console:
    """The console to print to. It has no markup, so an id such as `[pv]` is printed as it is."""
    width = None if sys.stdout.isatty() else UNLIMITED_WIDTH
    return Console(markup=False, highlight=False, emoji=False, width=width)


def table(text_columns: Sequence[str], number_columns: Sequence[str]) -> Table:
    return Table(
        *(Column(name, overflow="fold") for name in text_columns),
        *(Column(name, justify="right", overflow="fold") for name in number_columns),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )


def figure(value: float, decimals: int = 2) -> str:
    """Format a number for a table, never as `-0.00`."""
    return f"{value:z.{decimals}f}"


@contextmanager
def explaining_a_slow_start() -> Iterator[None]:
    notice = threading.Timer(PATIENCE_SECONDS, print, [COMPILE_NOTICE], {"file": sys.stderr})
    notice.daemon = True
    notice.start()
    try:
        yield
    finally:
        notice.cancel()
