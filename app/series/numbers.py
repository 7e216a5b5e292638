"""Numbers as they are written in each country.

Cells are judged by their shape, in which every digit but 0 is a 9. A column has few shapes, so
the patterns run a few times and not a million.
"""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats

MISSING = {"", "-", "--", "---", "?", "n/e", "n/a", "na", "n.a.", "nan", "null", "none", "nvt"}
MISSING |= {"#n/a", "#n/b", "#nv", "n.v.t.", "n.v.", "unavailable", "unknown"}
SHAPE = str.maketrans("12345678", "99999999")
# Typeset minus signs, spaces and apostrophes, and the signs that a spreadsheet adds.
PLAIN = str.maketrans("\u2212\u2013\u2014\xa0\u202f\u2009\u2019", "---   '", "€")
PATTERNS = {
    mark: re.compile(
        rf"[-+]? ?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{decimal}]\d*)?"
        rf"|[{decimal}]\d+)(?:[eE][-+]?\d{{1,2}})?",
        re.ASCII,
    )
    for mark, decimal, group in (("point", ".", ","), ("comma", ",", "."))
}
TO_PYTHON = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


def _marks(text: str) -> set[str]:
    """The decimal marks with which this is a number."""
    return {mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(text)}


def is_number(cell: str) -> bool:
    return bool(_marks(cell.translate(PLAIN).strip()))


class Written(NamedTuple):
    """One column, before its decimal mark is known."""

    text: str
    shapes: dict[str, int]
    """How often each occurs, without those of missing values."""
    missing: set[str]

    @classmethod
    def of(cls, cells: list[str]) -> "Written":
        text = "\0".join(cells)
        if not text.isascii():
            text = "\0".join(cell.strip() for cell in text.translate(PLAIN).split("\0"))
        shapes = Counter(text.translate(SHAPE).split("\0"))
        missing = {shape for shape in shapes if shape.casefold() in MISSING}
        return cls(text, {key: n for key, n in shapes.items() if key not in missing}, missing)

    @property
    def is_numeric(self) -> bool:
        return 2 * sum(n for shape, n in self.shapes.items() if _marks(shape)) >= max(
            sum(self.shapes.values()), 1
        )

    def evidence(self) -> Counter[str]:
        """Count, for each decimal mark, the cells that fit only that mark."""
        votes: Counter[str] = Counter()
        for shape, count in self.shapes.items():
            if len(marks := _marks(shape)) == 1:
                votes[marks.pop()] += count
        return votes

    def first_row(self, shapes: Iterable[str]) -> int | None:
        wanted = set(shapes)
        if not wanted:
            return None
        cells = self.text.translate(SHAPE).split("\0")
        return next(row for row, shape in enumerate(cells) if shape in wanted)

    def first_misfit(self, mark: str) -> int | None:
        return self.first_row(shape for shape in self.shapes if mark not in _marks(shape))

    def first_with(self, signs: str) -> int | None:
        return self.first_row(shape for shape in self.shapes if set(shape) & set(signs))

    def values(self, mark: str) -> Floats:
        """Parse the cells, which must all fit this decimal mark. Missing values are NaN."""
        text = self.text
        if self.missing:
            text = "\0".join("nan" if cell in self.missing else cell for cell in text.split("\0"))
        return np.array(text.translate(TO_PYTHON[mark]).split("\0"), dtype=np.float64)
