"""The portfolio document, and its grid of steps."""

from datetime import UTC, datetime
from itertools import chain, islice
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from solvers.arrays import Floats
from solvers.fields import Amount, Document, Name, Number, Size, Time, Zone
from solvers.portfolio.assets import Assets, leaves
from solvers.portfolio.columns import uses
from solvers.portfolio.fields import Period, Values
from solvers.portfolio.grid import DAY_MINUTES, Grid, marks_from
from solvers.refusal import nearest_name_hint

Mode = Literal["deterministic", "two-stage", "robust"]
Minutes = Annotated[Number, Field(ge=0.01, le=1_000_000, examples=[15])]
Columns = dict[Name, Values]

MOST_STEPS = 5_000_000
# Without a start only lengths of time matter. This one is a Monday.
ANY_START = datetime(2001, 1, 1, tzinfo=UTC)
LAST_SECOND = datetime(9000, 1, 1, tzinfo=UTC).timestamp()


class FixedPast(Document):
    """What has already been done."""

    until: Time
    """The steps that start before this time are past."""
    dispatch: dict[str, dict[str, Values]]
    """kW by asset and node from the first step on, as in an earlier answer."""


class Horizon(Document):
    """The steps."""

    start: Time | None = None
    """The start of the first step: ISO 8601 with an offset."""
    end: Time | None = None
    """No step starts at or after it. Omitted: as many steps as the series have."""
    step_minutes: Minutes | Annotated[list[Minutes], Field(min_length=1)]
    """The minutes of a step, or of each. Whole days follow the local clock."""
    timezone: Zone = "Europe/Amsterdam"
    """Whose clock the days and months follow."""

    def grid(self, unless_given: int = 1) -> Grid:
        zone = ZoneInfo(self.timezone if self.start else "UTC")
        return Grid(self._edges(self.given_steps() or unless_given, zone), zone)

    def given_steps(self) -> int | None:
        if isinstance(self.step_minutes, list):
            return len(self.step_minutes)
        if not (self.start and self.end):
            return None
        steps = (self.end - self.start).total_seconds() / 60 / self.step_minutes
        # A change of the clock makes days an hour longer or shorter.
        slack = 61 / self.step_minutes if self.step_minutes % DAY_MINUTES == 0 else 1e-9
        return max(int(np.ceil(steps - slack)), 1)

    def _edges(self, steps: int, zone: ZoneInfo) -> Floats:
        start = (self.start or ANY_START).timestamp()
        if isinstance(self.step_minutes, list):
            return np.cumsum([start, *np.multiply(60, self.step_minutes)], dtype=float)
        if self.step_minutes % DAY_MINUTES:
            return start + 60 * self.step_minutes * np.arange(steps + 1.0)
        days = f"{round(self.step_minutes / DAY_MINUTES)}D"
        return np.array(list(islice(marks_from(start, days, zone), steps + 1)))

    @model_validator(mode="after")
    def _is_a_horizon(self) -> Self:
        if self.end and not (self.start and self.start < self.end):
            raise ValueError(f"end {self.end.isoformat()} needs a start before it")
        self._check_length(self.given_steps() or 1)
        return self

    def _check_length(self, steps: int) -> None:
        if steps > MOST_STEPS:
            raise ValueError(f"the horizon has {steps:,} steps; the limit is {MOST_STEPS:,}")
        seconds = 60 * steps * float(np.mean(self.step_minutes))
        if not 0 <= (self.start or ANY_START).timestamp() < LAST_SECOND - seconds:
            raise ValueError("the horizon should lie between the years 1970 and 9000")


class Assembly(Document):
    """The assets."""

    assets: Assets
    """The assets. A node exists by being named."""


class Portfolio(Horizon, Assembly):
    """Assets on nodes. In each step, what they take from a node adds up to 0."""

    series: Columns = Field(default_factory=dict)
    """The columns that assets name, each in the unit of the field that names it."""
    samples: list[Columns] = Field(default_factory=list)
    """Other courses of some of those columns, each in the unit of the field that names it."""
    mode: Mode = "deterministic"
    """`two-stage` takes the best mean of series and samples; `robust` the best worst sample."""
    future_from: Time | None = None
    """For `two-stage`: from this time on, each sample has a dispatch of its own."""
    split: Period | None = None
    """Plan each such period by itself. No state carries over."""
    past: FixedPast | None = None
    """Dispatch that can no longer be changed."""
    discount_rate: Annotated[Number, Field(gt=-1, le=10, examples=[0.08])] = 0.0
    """The share by which cash loses worth each year."""
    time_limit_seconds: Size = 300.0
    """After this many seconds the best plan so far is given, with its gap."""
    gap: Amount = 1e-7
    """The share of the value by which a plan with on/off choices may miss the best."""

    @property
    def size(self) -> int:
        """Steps times assets times scenarios: about what the model grows with."""
        return self.count_steps() * len(list(leaves(self.assets))) * (1 + len(self.samples))

    def count_steps(self) -> int:
        lists = (use.value for use in uses(self.assets) if isinstance(use.value, list))
        return self.given_steps() or len(next(chain(self.series.values(), lists), [0.0]))

    @model_validator(mode="after")
    def _columns_fit(self) -> Self:
        self._check_length(steps := self.count_steps())
        for number, columns in enumerate([self.series, *self.samples]):
            place = f"sample {number}" if number else "series"
            for name, values in columns.items():
                if name not in self.series:
                    hint = nearest_name_hint(name, list(self.series))
                    raise ValueError(f"{place} has the column {name!r}, unlike the series; {hint}")
                if len(values) != steps:
                    raise ValueError(
                        f"{place}: {name!r} has {len(values)} values, for {steps} steps"
                    )
        return self

    @model_validator(mode="after")
    def _fits_its_mode(self) -> Self:
        if (self.mode == "deterministic") == bool(self.samples):
            raise ValueError("samples go with the mode two-stage or robust, and those need samples")
        if (self.mode == "two-stage") != bool(self.future_from):
            raise ValueError("future_from goes with the mode two-stage, which needs it")
        if (self.future_from or self.past) and not self.start:
            raise ValueError("future_from and past need a start")
        if self.split and self.samples:
            raise ValueError("split goes with the mode deterministic only")
        names = [name for name, _ in leaves(self.assets)]
        for name in self.past.dispatch if self.past else ():
            if name not in names:
                raise ValueError(f"past.dispatch names {name!r}; {nearest_name_hint(name, names)}")
        return self
