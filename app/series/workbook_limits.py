"""Refuse a workbook that is small as a file and huge in memory, before the reader unpacks it."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import accumulate

from app.errors import InputError
from app.limits import Limit
from app.settings import Settings

CHUNK_BYTES = 1 << 20
# Longer than a cell's reference, so that none is cut in two between chunks.
OVERLAP_BYTES = 64
# The reader holds a sheet as a full rectangle. About this much is what a written cell takes.
BYTES_PER_CELL = 20
# A pattern that starts with a letter is searched many times faster.
COLUMN = re.compile(rb"""r(?<=\sr)\s*=\s*["']([A-Za-z]{1,9})[0-9]""")
ROW = re.compile(rb"""r(?<=\sr)\s*=\s*["'][A-Za-z]*([0-9]{1,20})""")


def refuse_if_huge(content: bytes) -> None:
    limit = Limit.of(Settings(), "max_workbook_bytes")
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        _refuse_many_bytes(archive, limit)
        for member in archive.infolist():
            extent = _Extent()
            for chunk in _unpacked(archive, member, limit.most):
                extent.add(chunk)
                extent.refuse_past(limit)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot read it as CSV or xlsx: {error}") from None


def _refuse_many_bytes(archive: zipfile.ZipFile, limit: Limit) -> None:
    """Counting is much quicker than looking for cells, so it goes first."""
    members = archive.infolist()
    claimed_bytes = sum(member.file_size for member in members)
    sizes = (len(chunk) for each in members for chunk in _unpacked(archive, each, limit.most))
    if claimed_bytes > limit.most or any(total > limit.most for total in accumulate(sizes)):
        raise InputError(f"the workbook unpacks to too many bytes; {limit}")


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, most: int) -> Iterator[bytes]:
    # zipfile would stop at the size that the archive claims, and the reader would not.
    member.file_size = most + 1 + CHUNK_BYTES
    with archive.open(member) as file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


class _Extent:
    """The furthest row and column that a sheet's XML names."""

    def __init__(self) -> None:
        self._rows = self._columns = 0
        self._tail = b""

    def add(self, chunk: bytes) -> None:
        text, self._tail = self._tail + chunk, chunk[-OVERLAP_BYTES:]
        self._rows = max([self._rows, *map(int, set(ROW.findall(text)))])
        self._columns = max([self._columns, *map(_column_number, set(COLUMN.findall(text)))])

    def refuse_past(self, limit: Limit) -> None:
        if (size_bytes := self._rows * self._columns * BYTES_PER_CELL) > limit.most:
            raise InputError(
                f"a sheet spans {self._rows:,} rows and {self._columns:,} columns, which count as "
                f"{size_bytes:,} bytes; {limit}. Is there a stray cell far from the table?"
            )


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
