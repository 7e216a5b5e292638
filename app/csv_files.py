"""The one writer of CSV, so that no cell can start a formula in a spreadsheet.

Quotation marks are not enough. Where Excel expects `;` between cells, as in Dutch, it ignores a
quotation mark that follows a comma, and starts a cell at every `;` and line break.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import TextIO
from urllib.parse import quote

FORMULA = re.compile(r"""[\s"]*[-+=@]""")
BREAK_BEFORE_FORMULA = re.compile(rf"[;\t\r\n](?={FORMULA.pattern})")
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table as the text of a CSV file."""
    text = io.StringIO()
    write_csv(text, header, rows)
    return text.getvalue()


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table row by row, for one that is too long to hold as text."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_harmless, header))
    writer.writerows(map(_harmless, row) for row in rows)


def _harmless(cell: object) -> object:
    """Only text that would start a formula changes, so other names stay as they are."""
    if not isinstance(cell, str) or NUMBER.fullmatch(cell):
        return cell
    text = BREAK_BEFORE_FORMULA.sub(lambda match: quote(match[0]), cell)
    return f"'{text}" if FORMULA.match(text) else text
