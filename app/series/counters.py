"""A meter's running total, as the energy of each step."""

import re
from dataclasses import replace

import numpy as np

from app.series.options import ReadOptions
from app.series.table import Column
from app.series.units import name_key
from app.series.values import given_unit

COUNTER_WORD = re.compile(r"counter|cumul|kumul|register|reading|stand(_|$)|index|lifetime")
# No series of consumption rises this steadily.
MIN_RISES = 10
RISES_PER_FALL = 20
# A meter that has run for a while shows many times what one step adds.
MIN_STEPS_COUNTED = 100


def with_counters_marked(columns: list[Column], options: ReadOptions) -> list[Column]:
    """Mark the energy columns that are meter counters, except where --unit gives the unit."""
    told = {c.name for c in columns if given_unit(c.name, options)}
    open_names = {c.name for c in columns if c.unit and c.unit.kind == "energy"} - told
    found = {c.name for c in columns if c.name in open_names and _is_counter(c)}
    marked = []
    for column in columns:
        if column.unit and column.name in open_names:
            unit = column.unit
            # A tariff's register stands still for as long as the other one runs.
            if column.name in found or (found and not _moves(column)[1]):
                column = replace(column, unit=unit._replace(kind="counter"))
            elif rises_steadily(column):
                column = replace(column, fault=_doubt(column, unit.written))
        marked.append(column)
    return marked


def _moves(column: Column) -> tuple[int, int]:
    changes = np.diff(column.values[~np.isnan(column.values)])
    return int((changes > 0).sum()), int((changes < 0).sum())


def rises_steadily(column: Column, least_rises: int = MIN_RISES) -> bool:
    rises, falls = _moves(column)
    return rises >= max(least_rises, RISES_PER_FALL * falls)


def _is_counter(column: Column) -> bool:
    rises, falls = _moves(column)
    if not rises or rises < RISES_PER_FALL * falls:
        return False
    known = column.values[~np.isnan(column.values)]
    changes = np.diff(known)
    is_large = rises > 1 and known[0] > MIN_STEPS_COUNTED * np.median(changes[changes > 0])
    return bool(is_large or COUNTER_WORD.search(name_key(column.name)))


def _doubt(column: Column, unit: str) -> str:
    return (
        f"{column.source}, column {column.name!r} keeps rising from line {column.lines[0]}, as a "
        f'meter\'s counter does; give --unit "{column.name}={unit}-counter", or ={unit} if it is '
        "the energy of each step"
    )


def differenced(column: Column, stamped_at_end: bool) -> Column:
    """Turn a counter into energy per step, and any column a step shorter. A reset leaves a gap."""
    if column.unit is None or column.unit.kind != "counter":
        kept = slice(1, None) if stamped_at_end else slice(-1)
        return replace(column, values=column.values[kept], lines=column.lines[kept])
    energy = np.diff(column.values).round(9)
    return replace(
        column,
        unit=column.unit.counted,
        values=np.where(energy < 0, np.nan, energy),
        lines=column.lines[1:],
    )
