"""One asset's place in the model: what a family's equations are written with.

Everything here runs over the asset's own active steps. Scaling and scenarios are dealt with in
this one place: a scale multiplies every bound and constant, and a scenario reuses the variables
that were decided before it is known.
"""

from collections.abc import Mapping
from typing import NamedTuple, NoReturn

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.portfolio.fields import Member, Series
from solvers.portfolio.grid import YEAR_HOURS, told
from solvers.portfolio.program import Program, Rule
from solvers.portfolio.sums import Sum, nothing
from solvers.refusal import NoPlanError, nearest_name_hint

# Bounds the memory of terms that the portfolio's size does not count.
MOST_EXTRA_TERMS = 10_000_000


class Scaling(NamedTuple):
    """The variable that sizes an asset, and its upper bound."""

    variable: int
    most: float
    power_only: bool


class Setting(NamedTuple):
    """What an asset gets from around it."""

    program: Program
    series: Mapping[str, Floats]
    steps: range
    discount_rate: float
    shared_steps: int = 0
    """How many steps of the horizon all scenarios decide alike."""
    has_scenarios: bool = False
    scaling: Scaling | None = None
    prefix: str = ""
    outer_nodes: Mapping[str, str] | None = None
    """In a group: the full names of the nodes that it has in common with its surroundings."""


class Part:
    """One asset in one scenario: adds its variables and rules, and holds its flows and cost."""

    def __init__(self, asset: Member, setting: Setting) -> None:
        self.asset, self.setting, self.program = asset, setting, setting.program
        self.name = setting.prefix + asset.id
        self.owner = f"asset {self.name!r}"
        self.grid = self.program.grid.cut(setting.steps)
        self.hours, self.size = self.grid.hours, len(setting.steps)
        self.steps = np.arange(self.size)
        self.taken_kw: dict[str, Sum] = {}
        self.cost_eur = nothing(self.size)
        self.states: dict[str, Sum] = {}

    def refuse(self, message: str) -> NoReturn:
        raise NoPlanError(f"{self.owner}: {message}")

    def values(self, field: str, omitted: float = 0.0, least: float = -np.inf) -> Floats:
        """The asset's field, for each step."""
        given: Series | None = getattr(self.asset, field)
        if given is None:
            return np.full(self.size, omitted)
        values = np.full(self.size, given) if isinstance(given, float) else self._cut(field, given)
        if (wrong := np.flatnonzero(values < least)).size:
            rule = "has no sign" if least == 0 else f"must be at least {least:g}"
            self.refuse(f"{field} {rule}, but is {values[wrong[0]]:g} at {self.time(wrong[0])}")
        return values

    def amounts(self, field: str, omitted: float = 0.0) -> Floats:
        return self.values(field, omitted, least=0.0)

    def require_order(self, low: Floats, high: Floats, names: str) -> None:
        if (wrong := np.flatnonzero(low > high)).size:
            self.refuse(
                f"{names} conflict in {wrong.size} step(s): at {self.time(wrong[0])} it "
                f"must be at least {low[wrong[0]]:g} and at most {high[wrong[0]]:g}"
            )

    def window(self, minutes: float, field: str) -> int:
        """Convert a look-back time to steps, and reserve the terms that it adds to the model."""
        steps = self.program.grid.steps_in(minutes)
        self.reserve(steps * max(steps, self.size), field)
        return steps

    def reserve(self, terms: int, field: str) -> None:
        """Count terms before they are built, and refuse too many: few words can ask gigabytes."""
        self.program.extra_terms += terms
        if self.program.extra_terms > MOST_EXTRA_TERMS:
            self.refuse(
                f"with {field} over its {self.size:,} steps, the model grows too large: "
                "take longer steps, or split the horizon"
            )

    def time(self, step: int) -> str:
        return told(self.grid.edges[step])

    def node(self, name: str) -> str:
        return (self.setting.outer_nodes or {}).get(name, self.setting.prefix + name)

    def take(self, node: str, power_kw: Sum) -> None:
        name = self.node(node)
        self.taken_kw[name] = self.taken_kw.get(name, nothing(self.size)) + power_kw

    def pay(self, cost_eur: Sum) -> None:
        """Add a cost, discounted from the end of each step to the start of the horizon."""
        if rate := self.setting.discount_rate:
            before_hours = (self.grid.edges[0] - self.program.grid.edges[0]) / 3600
            years = before_hours / YEAR_HOURS + self.grid.years
            cost_eur = cost_eur * (1 + rate) ** -years
        self.cost_eur += cost_eur

    def fixed(self, values: Floats, *, is_energy: bool = False) -> Sum:
        """Given values, which grow with the asset's scale."""
        if scaling := self._scaling(is_energy):
            return Sum.of(np.full(len(values), scaling.variable)) * values
        return Sum(values)

    def variables(
        self,
        name: str,
        low: Floats,
        high: Floats,
        steps: Indices | None = None,
        *,
        is_energy: bool = False,
    ) -> Sum:
        """Add a variable for each step, or each of `steps`, in bounds that follow the scale."""
        steps = self.steps if steps is None else steps
        if not (scaling := self._scaling(is_energy)):
            return self.unscaled(name, low, high, steps)
        widest = max(scaling.most, 1.0)
        found = self.unscaled(name, widest * low.clip(max=0), widest * high.clip(min=0), steps)
        for bound, sign in ((low, -1.0), (high, 1.0)):
            places = np.flatnonzero(np.isfinite(bound) & (bound != 0))
            excess = found.at(places) - self.fixed(bound[places], is_energy=is_energy)
            self.at_most("scale", sign * excess, steps[places])
        return found

    def switches(self, name: str, steps: Indices | None = None) -> Sum:
        steps = self.steps if steps is None else steps
        return self.unscaled(name, np.zeros(len(steps)), np.ones(len(steps)), steps, integer=True)

    def unscaled(
        self, name: str, low: Floats, high: Floats, steps: Indices, integer: bool = False
    ) -> Sum:
        if (first := self.program.decided.get((self.name, name))) is None:
            block = self.program.variables(self.owner, low, high, integer)
            self.program.decided[self.name, name] = block
            return Sum.of(block.variables)
        is_own = steps + self.setting.steps.start >= self.setting.shared_steps
        variables = first.variables.copy()
        own = self.program.variables(self.owner, low[is_own], high[is_own], integer)
        variables[is_own] = own.variables
        tighter = np.flatnonzero(~is_own & ((low > first.low) | (high < first.high)))
        left = Sum.of(variables[tighter])
        self._rule("limits in every sample", left, low[tighter], high[tighter], steps[tighter])
        return Sum.of(variables)

    def at_most(self, name: str, left: Sum, steps: Indices | None = None) -> None:
        """Add the rule left <= 0."""
        self._rule(name, left, -np.inf, 0.0, steps)

    def equal(self, name: str, left: Sum, steps: Indices | None = None) -> None:
        """Add the rule left == 0."""
        self._rule(name, left, 0.0, 0.0, steps)

    def _rule(
        self, name: str, left: Sum, low: Floats | float, high: Floats | float, steps: Indices | None
    ) -> None:
        if len(left):
            steps = self.setting.steps.start + (self.steps if steps is None else steps)
            rows = self.program.rows(left, low, high)
            self.program.rules.append(Rule(self.owner, name, steps, rows))

    def _scaling(self, is_energy: bool) -> Scaling | None:
        scaling = self.setting.scaling
        return None if scaling and is_energy and scaling.power_only else scaling

    def _cut(self, field: str, given: str | list[float]) -> Floats:
        series, steps = self.setting.series, self.setting.steps
        if isinstance(given, list):
            if len(given) != self.program.grid.steps:
                self.refuse(f"{field} has {len(given)} values, for {self.program.grid.steps} steps")
            return np.array(given[steps.start : steps.stop])
        if given not in series:
            hint = (
                nearest_name_hint(given, list(series)) if series else "give --series, or `series`"
            )
            self.refuse(f"{field}: there is no column {given!r}; {hint}")
        return series[given][steps.start : steps.stop]
