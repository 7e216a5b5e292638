"""One EAO asset's parameters, as numbers on the grid."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from app.portfolios.eao.encoding import Entry, items, moment, node_name
from solvers.arrays import Floats
from solvers.fields import LARGEST
from solvers.portfolio.grid import Grid, told

Fields = dict[str, Any]
# A column by its name: one row for the series, and one for each sample.
ColumnReader = Callable[[str], Floats]
# In the first, infinity is an omitted limit. The second have no such form, and get a vast figure.
LIMITS = ("max_", "ceiling_", "ramp_")
VOLUMES = ("min_kw", "capacity_kwh")


class Context:
    def __init__(self, grid: Grid, unit_hours: float, column: ColumnReader) -> None:
        self.grid, self.column = grid, column
        self.unit_hours = unit_hours
        """The length of EAO's main time unit, in which its flows and durations count."""
        self.columns: dict[str, Floats] = {}
        self.norms: dict[str, float] = {}

    def written(self, values: Floats, asset: str, field: str) -> float | str | None:
        """Turn values into a portfolio's field: one number, or the name of a new column."""
        if np.isposinf(values).all() and field.startswith(LIMITS):
            return None
        if field in VOLUMES:
            values = values.clip(-LARGEST, LARGEST)
        if (values == values.flat[0]).all():
            return float(values.flat[0]) + 0.0
        name = f"{asset[:150]} {field} {len(self.columns)}"
        self.columns[name] = np.atleast_2d(values).clip(-LARGEST, LARGEST)
        return name


def growth(grid: Grid, rate: float) -> Floats:
    """Compound growth to each step's end. A rate out of range is refused later, by its place."""
    return np.power(1 + min(max(rate, -0.99), 10), grid.years, dtype=float)


class Source(Entry):
    def __init__(self, fields: object, context: Context, prefix: str) -> None:
        name = fields.get("name") if isinstance(fields, dict) else None
        super().__init__(fields, f"asset {prefix + str(name)!r}" if name else "an asset")
        self.context, self.grid, self.prefix = context, context.grid, prefix
        with self.reading("name") as given:
            self.name = given.replace("/", "|")
        self.start, self.end = self.time("start"), self.time("end")

    def time(self, key: str) -> datetime | None:
        with self.reading(key) as value:
            return None if value is None else moment(value, self.grid.zone)

    def nodes(self, *counts: int) -> list[str]:
        with self.reading("nodes") as value:
            names = [node_name(node) for node in items(value or [])]
            if counts and len(names) not in counts:
                raise ValueError(f"should hold {' or '.join(map(str, counts))} node(s)")
            return names

    def series(self, key: str, default: float | None = 0.0) -> Floats:
        """Read a number, column, array or intervals by step. Gaps need a default."""
        with self.reading(key, default) as value:
            if isinstance(value, str):
                return self.context.column(value)
            if isinstance(value, dict) and "values" in value:
                return self._of_intervals(value, default)
            values: Floats = np.array([float(each) for each in items(value)])
            if values.shape not in ((1,), (self.grid.steps,)) or np.isnan(values).any():
                raise ValueError(
                    f"should be one number, or one for each of {self.grid.steps} steps"
                )
            return values

    def flow(self, key: str, default: float | None = 0.0) -> Floats:
        return self.series(key, default) / self.context.unit_hours

    def minutes(self, key: str, default: float = 0.0) -> float:
        return 60 * self.context.unit_hours * self.number(key, default)

    def undiscounted(self, cost: Floats) -> Floats:
        """Raise a cost by the discount rate, to match EAO, which leaves it undiscounted."""
        return cost * growth(self.grid, self.number("wacc"))

    def periods(self, value: Any, keys: Sequence[str]) -> list[tuple[Any, ...]]:
        """Read EAO's intervals as rows of a start, an end and the numbers under `keys`."""
        starts = [moment(each, self.grid.zone) for each in items(value["start"])]
        ends: list[datetime | None] = [*starts[1:], None]
        if value.get("end") is not None:
            ends = [moment(each, self.grid.zone) for each in items(value["end"])]
        numbers = [[float(each) for each in items(value[key])] for key in keys]
        if any(len(each) != len(starts) for each in numbers) or len(ends) != len(starts):
            raise ValueError(f"its start, end and {' and '.join(keys)} differ in length")
        return list(zip(starts, ends, *numbers, strict=True))

    def _of_intervals(self, intervals: Fields, default: float | None) -> Floats:
        values = np.full(self.grid.steps, np.nan)
        for start, end, value in self.periods(intervals, ["values"]):
            steps = self.grid.between(start, end)
            if not np.isnan(values[steps.start : steps.stop]).all():
                raise ValueError(f"its intervals overlap from {told(start.timestamp())}")
            values[steps.start : steps.stop] = value
        active = self.grid.between(self.start, self.end)
        if default is None and (gaps := np.isnan(values[active.start : active.stop])).any():
            raise ValueError(f"has no value at {told(self.grid.edges[active[gaps.argmax()]])}")
        return np.where(np.isnan(values), default or 0.0, values)
