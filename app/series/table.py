"""Columns on one regular grid of times, handed out in the project's units."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.series.units import Unit, name_key, split_unit
from solvers.arrays import Floats
from solvers.refusal import nearest_name_hint

Integers = NDArray[np.int64]
Quantity = Literal["power", "price", "plain"]

QUANTITIES: dict[str, Quantity] = {"power": "power", "energy": "power", "price": "price"}
SUFFIXES = {"power": "kw", "price": "eur_kwh"}
# No tariff is typically this high in EUR/kWh, while most are in cents or EUR/MWh.
MAX_TYPICAL_PRICE = 2.0


def iso(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


@dataclass(frozen=True)
class Column:
    source: str
    name: str
    unit: Unit | None
    values: Floats
    """In the file's unit; energy is per step of the table. NaN is a gap."""
    lines: Integers
    """Where each value stands in the file, or 0."""
    fault: str | None = None
    """Why it cannot be used. That stops only those who ask for this column."""
    is_numeric: bool = True
    doubt: str | None = None
    """Why it cannot be used as a power until --unit says what it is."""

    @property
    def quantity(self) -> Quantity:
        return QUANTITIES.get(self.unit.kind, "plain") if self.unit else "plain"

    @property
    def is_counter(self) -> bool:
        return self.unit is not None and self.unit.kind == "counter"

    @property
    def clean_name(self) -> str:
        return _clean_name(self.name, self.quantity)


def _clean_name(name: str, quantity: Quantity) -> str:
    if quantity == "plain":
        return name_key(name) or "value"
    return f"{split_unit(name)[0] or quantity}_{SUFFIXES[quantity]}"


@dataclass(frozen=True)
class SeriesTable:
    source: str
    columns: list[Column]
    start_seconds: int | None = None
    """None for a file without times."""
    step_seconds: int = 0
    notes: list[str] = field(default_factory=list)
    """How it was read, for the user."""

    def __len__(self) -> int:
        return len(self.columns[0].values)

    @property
    def times(self) -> Floats:
        """The start of each step, in seconds since 1970."""
        return self.require_times() + self.step_seconds * np.arange(len(self), dtype=np.float64)

    @property
    def step_minutes(self) -> float:
        self.require_times()
        return self.step_seconds / 60

    @property
    def span_seconds(self) -> tuple[int, int]:
        return self.require_times(), self.require_times() + self.step_seconds * len(self)

    def require_times(self) -> int:
        """The first step's start, or an InputError if the table has no times."""
        if self.start_seconds is None:
            raise InputError(
                f"{self.source} has no column of dates and times; "
                "if it has only the times or period numbers of one day, give --date"
            )
        return self.start_seconds

    def column(self, name: str, quantity: Quantity) -> Floats:
        """A column by name: in kW, in EUR/kWh or as written. A gap is refused, never read as 0."""
        column = self.find(name)
        values = self.converted(column, quantity)
        if gaps := self.describe_gaps(column):
            raise InputError(f"{gaps}; fill them with --gaps hold, linear or zero")
        return values

    def has(self, name: str) -> bool:
        return bool(self._named(name))

    def _named(self, name: str) -> list[Column]:
        """By the name in the file, or else by the name in the clean CSV."""
        stem, unit = split_unit(name)
        clean_name = _clean_name(name, QUANTITIES.get(unit.kind, "plain") if unit else "plain")
        return (
            [each for each in self.columns if each.name == name]
            or [each for each in self.columns if name_key(each.name) == name_key(name)]
            or [each for each in self.columns if each.clean_name == clean_name]
            or [each for each in self.columns if not unit and split_unit(each.name)[0] == stem]
        )

    def find(self, name: str) -> Column:
        if not (found := self._named(name)):
            # A unit in the header would hide the likeness of a short name.
            stems = {split_unit(each.name)[0]: each.name for each in self.columns}
            close = [stems[stem] for stem in get_close_matches(name, stems, n=1)]
            hint = nearest_name_hint(close[0] if close else name, list(stems.values()))
            raise InputError(f"{self.source} has no column {name!r}; {hint}")
        if len(found) > 1:
            raise InputError(f"{self.source} has more than one column {name!r}")
        return found[0]

    def converted(self, column: Column, quantity: Quantity) -> Floats:
        """A column's values in the unit of this quantity, with NaN for gaps."""
        if column.fault:
            raise InputError(column.fault)
        if quantity == "plain" or (column.unit and column.unit.kind == "plain"):
            return column.values.copy()
        if column.unit is None:
            return _without_unit(column, quantity)
        place = f"{column.source}, column {column.name!r} is in {column.unit.written}"
        if column.quantity != quantity:
            wanted = "a price in EUR" if quantity == "price" else "a power"
            raise InputError(f"{place}, but {wanted} is needed; --unit overrides the header")
        if column.unit.kind != "energy":
            return column.values * column.unit.factor
        if not self.step_seconds:
            raise InputError(f"{place} per step, which needs times or one step_minutes")
        return column.values * (column.unit.factor * 3600 / self.step_seconds)

    def describe_gaps(self, column: Column) -> str | None:
        missing = np.flatnonzero(np.isnan(column.values))
        if not missing.size:
            return None
        line = column.lines[missing[0]]
        places = [f"line {line}"] if line else []
        if self.start_seconds is not None:
            places.append(iso(self.start_seconds + self.step_seconds * int(missing[0])))
        return (
            f"{column.source}, column {column.name!r}: gaps in {missing.size} of {len(self)} "
            f"steps, the first at {', '.join(places)}"
        )


def _without_unit(column: Column, quantity: Quantity) -> Floats:
    if quantity == "power" and column.doubt:
        raise InputError(column.doubt)
    sizes = np.abs(column.values[np.abs(column.values) > 0])
    if quantity == "price" and sizes.size and np.median(sizes) > MAX_TYPICAL_PRICE:
        raise InputError(
            f"{column.source}, column {column.name!r} names no unit, and {np.median(sizes):g} is "
            f'high for EUR/kWh; give --unit "{column.name}=EUR/MWh", or ct/kWh or EUR/kWh'
        )
    return column.values.copy()
