"""The option --gaps."""

from dataclasses import replace

import numpy as np

from app.series.table import Column


def filled(column: Column, method: str | None) -> Column:
    """Holding and interpolating need a neighbour: without one, the gap stays."""
    known = ~np.isnan(column.values)
    if method is None or known.all() or not known.any():
        return column
    steps = np.arange(len(known))
    if method == "zero":
        values = np.where(known, column.values, 0.0)
    elif method == "hold":
        values = column.values[np.maximum.accumulate(steps * known)]
    else:
        values = np.interp(steps, steps[known], column.values[known], np.nan, np.nan)
    return replace(column, values=values)
