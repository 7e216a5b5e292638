"""What a report is made of, and writing one."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from app.errors import InputError
from app.web.axes import MOST_HOURS, Axis, hours_axis
from app.web.charts import Chart
from app.web.rendering import render, style_sheet
from solvers.arrays import Floats
from solvers.varying import spread

if TYPE_CHECKING:
    from app.reports.network import Network

MOST_ROWS = 200
MOST_BARS = 24


class Tile(NamedTuple):
    label: str
    value: str
    unit: str = ""
    note: str = ""


class Section(NamedTuple):
    title: str
    charts: Sequence[Chart] = ()
    table: Sequence[Sequence[str]] = ()
    """The first row has the headings."""
    sentences: Sequence[str] = ()
    network: "Network | None" = None
    are_equal: bool = False
    """Otherwise the first chart is drawn higher than the others."""


class Report(NamedTuple):
    title: str
    subtitle: str
    tiles: Sequence[Tile]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()


def write_report(report: Report, path: Path) -> None:
    sections = [_shortened(section) for section in report.sections]
    text = render("report.html", report=report._replace(sections=sections), style=style_sheet())
    try:
        path.write_text(text, "utf-8", "backslashreplace")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _shortened(section: Section) -> Section:
    if (more := len(section.table) - 1 - MOST_ROWS) <= 0:
        return section
    sentences = [f"And {more:,} more rows.", *section.sentences[:MOST_ROWS]]
    return section._replace(table=section.table[: MOST_ROWS + 1], sentences=sentences)


def horizon(step_minutes: object, steps: int) -> tuple[Floats, Axis, str]:
    """The steps' edges in hours, their axis, and the horizon in words."""
    edges = np.append(0.0, np.cumsum(spread(step_minutes, steps)) / 60)
    length = f"{edges[-1]:.4g} hours" if edges[-1] <= MOST_HOURS else f"{edges[-1] / 24:.4g} days"
    return edges, hours_axis(edges[-1]), f"{length}, in {steps:,} step{'s' * (steps != 1)}"
