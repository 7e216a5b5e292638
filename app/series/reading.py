"""A comma-separated UTF-8 file, or the first sheet of a workbook, as a table."""

import csv
import io
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from app.errors import InputError
from app.series.joining import join
from app.series.options import ReadOptions
from app.series.table import Column, SeriesTable
from app.series.units import parse_unit, split_unit

Rows = Sequence[Sequence[object]]
ZIP_MARK = b"PK\x03\x04"


def read_series(paths: Sequence[Path], options: ReadOptions = ReadOptions()) -> SeriesTable:  # noqa: B008
    return join([_read_file(path, options) for path in paths])


def _read_file(path: Path, options: ReadOptions) -> SeriesTable:
    """The first row names the columns. Any fault is an InputError that names its place."""
    rows = list(_read_rows(path))
    while rows and not any(str(cell).strip() for cell in rows[-1]):
        rows.pop()
    if len(rows) < 2:
        raise InputError(f"{path} needs a row of column names and at least one row of values")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{path}, row {number}: {len(row)} cells under {len(rows[0])} column names; "
                "separate cells with commas, and write numbers with a decimal point"
            )
    cells = {str(name).strip(): list(map(str, rest)) for name, *rest in zip(*rows, strict=True)}
    stamps = cells.pop("time", None) or cells.pop("datetime", [])
    times = [int(datetime.fromisoformat(stamp).timestamp()) for stamp in stamps]
    columns = [
        Column(
            str(path),
            name,
            parse_unit(options.units[name]) if name in options.units else split_unit(name)[1],
            np.array([text or "nan" for text in texts], dtype=float),
            np.arange(len(texts)) + 2,
        )
        for name, texts in cells.items()
    ]
    if not times:
        return SeriesTable(str(path), columns)
    if len(set(np.diff(times))) != 1:
        raise InputError(f"{path}: the times are not evenly spaced")
    return SeriesTable(str(path), columns, times[0], times[1] - times[0])


def _read_rows(path: Path) -> Rows:
    try:
        content = path.read_bytes()
        if content.startswith(ZIP_MARK):
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
            return workbook.get_sheet_by_index(0).to_python()
        return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8: save it as CSV in UTF-8, or as xlsx") from None
    except (CalamineError, csv.Error) as error:
        raise InputError(f"cannot read {path} as CSV or xlsx: {error}") from None
