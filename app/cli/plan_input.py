"""A planner's document, with the columns that it names filled in."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from app.documents import read_document
from app.errors import InputError, Model, models_in, validate
from app.series import Quantity, ReadOptions, SeriesTable, read_series
from solvers.varying import varies


def read_problem(
    model: type[Model],
    path: Path,
    series: list[Path],
    reading: ReadOptions,
    added: Mapping[str, object] = {},
) -> Model:
    """Read a planner's document, and fill in its columns and the fields `added` by options."""
    document = read_document(path)
    if twins := added.keys() & document.keys():
        raise InputError(f"the document has {min(twins)} already: drop that, or --{min(twins)}")
    document |= added
    if not series:
        return validate(model, document)
    # A plan counts steps, so the zone matters only when files must line up.
    table = read_series(series, replace(reading, fallback_timezone=None if series[1:] else "UTC"))
    filled = _with_columns(model, document, _with_step(table, document.get("step_minutes")))
    if table.start_seconds is not None and filled != document:
        filled.setdefault("step_minutes", table.step_minutes)
    problem = validate(model, filled)
    if filled == document:
        raise InputError(
            f"the document names no column of {table.source}: name one, or drop --series"
        )
    print(*table.notes, sep="\n", file=sys.stderr)
    return problem


def _with_step(table: SeriesTable, step_minutes: object) -> SeriesTable:
    """A file without times has the document's step. A file with times must agree with it."""
    if not isinstance(step_minutes, int | float) or not 0 < step_minutes < float("inf"):
        return table
    if table.start_seconds is None:
        return replace(table, step_seconds=round(step_minutes * 60))
    if abs(step_minutes - table.step_minutes) > 1e-3:
        raise InputError(
            f"step_minutes = {step_minutes:g}, but {table.source} has steps of "
            f"{table.step_minutes:g} minutes; correct it, or leave it out"
        )
    return table


def _quantity(field_name: str) -> Quantity:
    if field_name.endswith("_kw"):
        return "power"
    return "price" if field_name.endswith(("_price", "_cost")) else "plain"


def _with_columns(
    model: type[BaseModel], document: dict[str, Any], table: SeriesTable
) -> dict[str, Any]:
    filled = dict(document)
    for name, field in model.model_fields.items():
        value, inner = document.get(name), next(models_in(field.annotation), None)
        if isinstance(value, str) and varies(field):
            try:
                filled[name] = table.column(value, _quantity(name)).tolist()
            except InputError as error:
                owner = f"{document['id']!r}: " if "id" in document else ""
                raise InputError(f"{owner}{name}: {error.detail}") from None
        elif inner and isinstance(value, dict):
            filled[name] = _with_columns(inner, value, table)
        elif inner and isinstance(value, list) and any(map(varies, inner.model_fields.values())):
            filled[name] = [
                _with_columns(inner, each, table) if isinstance(each, dict) else each
                for each in value
            ]
    return filled
