"""The columns of series files, on a portfolio's own steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from app.errors import InputError, validate
from app.series import Quantity, SeriesTable
from app.series.table import iso
from solvers.arrays import Floats
from solvers.portfolio.columns import Use, uses
from solvers.portfolio.document import Assembly, Horizon
from solvers.portfolio.grid import Grid

# These are EUR for a start or for an hour, and so no price of energy.
LUMP_SUMS = ("start_cost", "running_cost", "low_load_cost", "holding_cost")


def with_columns(document: dict[str, Any], tables: Sequence[SeriesTable]) -> dict[str, Any]:
    """Fill a document's columns and horizon from `tables`: the series, and then the samples."""
    if document.get("samples") and tables[1:]:
        raise InputError("the document holds samples already: drop --sample")
    document = horizon_of(tables[0]) | document
    if not isinstance(given := document.get("series", {}), dict):
        raise InputError("series: should be an object")
    assets = validate(Assembly, {"assets": document.get("assets")}).assets
    named = {use.value: use for use in uses(assets) if isinstance(use.value, str)}
    horizon = validate(
        Horizon, {key: document[key] for key in Horizon.model_fields & document.keys()}
    )
    grid = horizon.grid(len(tables[0]))
    series = {
        name: _column(tables[0], use, grid) for name, use in named.items() if name not in given
    }
    samples = [
        {name: _column(table, use, grid) for name, use in named.items() if table.has(name)}
        for table in tables[1:]
    ]
    for table, columns in zip(tables, [series, *samples], strict=True):
        if not columns:
            raise InputError(
                f"the document names no column of {table.source}: name one, or drop it"
            )
    return document | {"series": series | given} | ({"samples": samples} if samples else {})


def horizon_of(table: SeriesTable) -> dict[str, Any]:
    if table.start_seconds is None:
        return {}
    start, end = map(iso, table.span_seconds)
    return {"start": start, "end": end, "step_minutes": table.step_minutes}


def on_grid(
    table: SeriesTable, values: Floats, grid: Grid, *, interpolates: bool = False
) -> Floats:
    """Resample a column to the grid: each step's mean, or for EAO the value at its start."""
    if table.start_seconds is None:
        if len(values) != grid.steps:
            raise InputError(f"{table.source} has {len(values)} rows, for {grid.steps} steps")
        return values
    rows = (grid.edges - table.start_seconds) / table.step_seconds
    last_row = rows[-2 if interpolates else -1]
    if rows[0] < -1e-6 or last_row > len(values) + 1e-6 - 2e-6 * interpolates:
        start, end = map(iso, table.span_seconds)
        raise InputError(
            f"{table.source} runs from {start} to {end}, but the portfolio "
            f"from {iso(grid.edges[0])} to {iso(grid.edges[-1])}; check its times and --timezone"
        )
    if interpolates:
        return np.array(np.interp(rows[:-1], np.arange(len(values)), values))
    first_rows = np.floor(rows[:-1] + 1e-9).astype(int)
    totals = np.interp(rows, range(len(values) + 1), np.cumsum([0, *values]))
    means: Floats = (np.diff(totals) / np.diff(rows)).round(9)
    is_within_a_row = rows[1:] <= first_rows + 1 + 1e-9
    means[is_within_a_row] = values[first_rows[is_within_a_row]]
    return means


def _column(table: SeriesTable, use: Use, grid: Grid) -> list[float]:
    try:
        values = table.column(str(use.value), _quantity(use))
    except InputError as error:
        raise InputError(f"asset {use.asset!r}: {use.field}: {error.detail}") from None
    return list(on_grid(table, values, grid).tolist())


def _quantity(use: Use) -> Quantity:
    if use.field.endswith("_kw"):
        return "power"
    return "price" if use.is_money and use.field not in LUMP_SUMS else "plain"
