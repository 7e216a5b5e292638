"""The SunSpec points that the agent uses, and how they are decoded.

Names and offsets are those of the SunSpec Alliance's models. An offset counts from the id.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from app.edge.drivers.modbus_line import Unit
from app.edge.drivers.registers import NOT_IMPLEMENTED, Kind, Span, decode, encode, size_of

# The standard allows scale factors from -10 to 10.
MOST_EXPONENT = 10


class Point(NamedTuple):
    offset: int
    kind: Kind = "uint16"
    factor: int | None = None
    """The offset of its scale factor."""
    is_accumulator: bool = False

    def value(self, words: Sequence[int] | None, exponent: int | None) -> float | None:
        """None if it, or its scale factor, is not implemented."""
        raw = decode(self.kind, words) if words else None
        if raw is None or exponent is None or raw == NOT_IMPLEMENTED.get(self.kind):
            return None
        return None if self.is_accumulator and raw == 0 else raw * 10.0**exponent

    def words(self, value: float, exponent: int) -> list[int]:
        return encode(self.kind, value / 10.0**exponent)


def _phases(name: str, first: int, kind: Kind, factor: int | None = None) -> dict[str, Point]:
    """A total, followed by its three phases."""
    names = [name, f"{name}phA", f"{name}phB", f"{name}phC"]
    return {it: Point(first + n * size_of(kind), kind, factor) for n, it in enumerate(names)}


_METER = {
    **_phases("A", 2, "int16", 6),
    **_phases("W", 18, "int16", 22),
    "TotWhExp": Point(38, "uint32", 54, is_accumulator=True),
    "TotWhImp": Point(46, "uint32", 54, is_accumulator=True),
}
_FLOAT_METER = {
    **_phases("A", 2, "float32"),
    **_phases("W", 28, "float32"),
    "TotWhExp": Point(60, "float32"),
    "TotWhImp": Point(68, "float32"),
}
INVERTERS = (101, 102, 103, 111, 112, 113, 701)
METERS = (201, 202, 203, 204, 211, 212, 213, 214)
POINTS: dict[int, dict[str, Point]] = {
    **{each: {"W": Point(14, "int16", 15)} for each in (101, 102, 103)},
    **{each: {"W": Point(22, "float32")} for each in (111, 112, 113)},
    **{each: _METER if each < 211 else _FLOAT_METER for each in METERS},
    120: {"DERTyp": Point(2), "WRtg": Point(3, factor=4)},
    121: {"WMax": Point(2, factor=22)},
    123: {
        "WMaxLimPct": Point(5, factor=23),
        "WMaxLimPct_WinTms": Point(6),
        "WMaxLimPct_RvrtTms": Point(7),
        "WMaxLim_Ena": Point(9),
    },
    124: {
        "WChaMax": Point(2, factor=18),
        "StorCtl_Mod": Point(5),
        "ChaState": Point(8, factor=22),
        "OutWRte": Point(12, "int16", 25),
        "InWRte": Point(13, "int16", 25),
        "InOutWRte_WinTms": Point(14),
        "InOutWRte_RvrtTms": Point(15),
        "ChaGriSet": Point(17),
    },
    701: {"W": Point(10, "int16", 116)},
    702: {"WMaxRtg": Point(2, factor=45), "WMax": Point(26, factor=45)},
    704: {
        "WMaxLimPctEna": Point(14),
        "WMaxLimPct": Point(15, factor=54),
        "WMaxLimPctRvrt": Point(16, factor=54),
        "WMaxLimPctEnaRvrt": Point(17),
        "WMaxLimPctRvrtTms": Point(18, "uint32"),
        "WSetEna": Point(22),
        "WSetMod": Point(23),
        "WSet": Point(24, "int32", 55),
        "WSetRvrt": Point(26, "int32", 55),
        "WSetEnaRvrt": Point(30),
        "WSetRvrtTms": Point(31, "uint32"),
    },
    713: {"SoC": Point(4, factor=8)},
    802: {"SoC": Point(11, factor=56), "W": Point(47, "int16", 63)},
}


class Model(NamedTuple):
    """One block of a device's registers."""

    id: int
    address: int
    length: int

    @property
    def points(self) -> dict[str, Point]:
        """A model that is cut short lacks its last points: the next model stands there."""
        return {
            name: point
            for name, point in POINTS.get(self.id, {}).items()
            if max(point.offset + size_of(point.kind) - 1, point.factor or 0) < self.length + 2
        }

    def span(self, point: Point) -> Span:
        return Span(self.address + point.offset, size_of(point.kind))

    @property
    def factor_spans(self) -> set[Span]:
        return {Span(self.address + it.factor, 1) for it in self.points.values() if it.factor}


class Block(NamedTuple):
    """A model as it was read."""

    model: Model
    words: Mapping[Span, list[int]]

    def value(self, name: str) -> float | None:
        point = self.model.points.get(name)
        return point.value(self.raw(name), self.exponent(name)) if point else None

    def raw(self, name: str) -> list[int] | None:
        return self.words.get(self.model.span(self.model.points[name]))

    def exponent(self, name: str) -> int | None:
        if (point := self.model.points.get(name)) is None:
            return None
        if point.factor is None:
            return 0
        words = self.words.get(Span(self.model.address + point.factor, 1))
        exponent = decode("int16", words) if words else None
        return int(exponent) if exponent is not None and abs(exponent) <= MOST_EXPONENT else None


async def read_block(unit: Unit, model: Model) -> Block:
    """Scale factors move. If one request cannot hold them and their values, they are read twice."""
    spans = {*map(model.span, model.points.values()), *model.factor_spans}
    if unit.reads_at_once(spans):
        words = await unit.read(spans)
        if unit.reads_at_once(spans):
            return Block(model, words)
    before = await unit.read(model.factor_spans)
    words = await unit.read(spans)
    moved = {each for each in model.factor_spans if before.get(each) != words.get(each)}
    return Block(model, {span: each for span, each in words.items() if span not in moved})
