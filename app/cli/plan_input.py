"""A planner's document, with the columns that it names filled in."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from app.documents import read_document
from app.errors import InputError, Model, validate
from app.series import SeriesTable, read_series
from solvers.varying import VARIES


def read_problem(model: type[Model], path: Path, series: Path | None) -> Model:
    document = read_document(path)
    if series is None:
        return validate(model, document)
    filled = _with_columns(model, document, read_series([series]))
    problem = validate(model, filled)
    if filled == document:
        raise InputError(f"the document names no column of {series}: name one, or drop --series")
    return problem


def _with_columns(
    model: type[BaseModel], document: dict[str, Any], table: SeriesTable
) -> dict[str, Any]:
    filled = dict(document)
    for name, field in model.model_fields.items():
        value, kind = document.get(name), field.annotation
        if isinstance(value, str) and VARIES in field.metadata:
            try:
                filled[name] = table.column(value, "plain").tolist()
            except InputError as error:
                raise InputError(f"{name}: {error.detail}") from None
        elif isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, BaseModel):
            filled[name] = _with_columns(kind, value, table)
    return filled
