"""Numbers and text in Modbus registers, which are words of 16 bits."""

import struct
from collections.abc import Sequence
from math import isfinite
from typing import Literal, NamedTuple

from app.edge.drivers.base import DeviceError

Kind = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
Table = Literal["holding", "input"]
FORMATS: dict[Kind, str] = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}
# SunSpec's marks for a missing value, which many other devices use too.
NOT_IMPLEMENTED = {"int16": -0x8000, "uint16": 0xFFFF, "int32": -0x80000000, "uint32": 0xFFFFFFFF}


class Span(NamedTuple):
    """Registers that are read in one piece."""

    address: int
    size: int
    table: Table = "holding"


def size_of(kind: Kind) -> int:
    return struct.calcsize(FORMATS[kind]) // 2


def decode(kind: Kind, words: Sequence[int]) -> float | None:
    """The number in these words, high word first. None for a float that is no number."""
    number: float = struct.unpack(FORMATS[kind], _as_bytes(words))[0]
    return number if isfinite(number) else None


def encode(kind: Kind, number: float) -> list[int]:
    """A whole number is cut towards 0, so that a limit is never passed."""
    try:
        # Rounding first keeps 28.999999999999996, which is 0.29 / 0.01, from becoming 28.
        packed = struct.pack(FORMATS[kind], number if "float" in kind else int(round(number, 6)))
    except (struct.error, OverflowError, ValueError):
        raise DeviceError(f"{number:g} does not fit a register of type {kind}") from None
    return list(struct.unpack(f">{size_of(kind)}H", packed))


def decode_text(words: Sequence[int]) -> str:
    """What follows the first NUL is junk, and control characters would reach a terminal."""
    text = _as_bytes(words).partition(b"\0")[0].decode(errors="replace")
    return "".join(each for each in text if each.isprintable()).strip()


def _as_bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)
