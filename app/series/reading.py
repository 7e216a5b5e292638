"""A comma-separated UTF-8 file, or the first sheet of a workbook, as a table."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from app.errors import InputError
from app.series.table import SeriesTable

Rows = Sequence[Sequence[object]]
ZIP_MARK = b"PK\x03\x04"


def read_series(path: Path) -> SeriesTable:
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
    return SeriesTable(str(path), [str(name).strip() for name in rows[0]], rows[1:])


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
