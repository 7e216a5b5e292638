"""A file's columns, under the names that its first row gives them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import InputError, nearest_name_hint


@dataclass(frozen=True)
class SeriesTable:
    source: str
    names: list[str]
    rows: Sequence[Sequence[object]]

    def numbers(self, name: str) -> list[float]:
        """One column. A cell that holds no number is refused, and never read as 0."""
        if name not in self.names:
            hint = nearest_name_hint(name, self.names)
            raise InputError(f"{self.source} has no column {name!r}; {hint}")
        if self.names.count(name) > 1:
            raise InputError(f"{self.source} has more than one column {name!r}")
        column = self.names.index(name)
        return [self._number(row, column) for row in range(len(self.rows))]

    def _number(self, row: int, column: int) -> float:
        text = str(self.rows[row][column]).strip()
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            cause = f"{text[:40]!r} is not a number" if text else "the cell is empty"
            # The header is row 1.
            place = f"{self.source}, row {row + 2}, column {self.names[column]!r}"
            raise InputError(f"{place}: {cause}")
        return number
