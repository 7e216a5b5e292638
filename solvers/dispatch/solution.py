"""A solved problem. It reads its bill on demand, so that a solve pays only for what is used."""

from collections.abc import Iterator
from math import isfinite

from solvers.arrays import Floats
from solvers.dispatch.answer import Answer, Cost, Status, Violation
from solvers.dispatch.bill import (
    MARGINAL_PRICE,
    SUMMARY,
    TOLERANCE_KW,
    UNOPTIMIZED,
    excess_kw,
    split_bill,
)
from solvers.dispatch.problem import DEVIATION, PARTS, PEAK, SUPPLIER, TAX, TRANSPORT, Problem


class Solution:
    """The setpoints that `solve` found. `gap` is the most that better ones could save, in EUR/h."""

    __slots__ = ("_bill", "_problem", "gap", "solve_seconds")

    def __init__(self, problem: Problem, bill: Floats, gap: float, solve_seconds: float) -> None:
        self._problem = problem
        self._bill = bill
        self.gap = gap
        self.solve_seconds = solve_seconds

    @property
    def status(self) -> Status:
        if self.violations:
            return "over_limit"
        return "feasible" if self.gap > 0 else "optimal"

    @property
    def power_kw(self) -> Floats:
        """The setpoints, in the document's order of assets."""
        return self._blocks[0]

    @property
    def deviation_eur_per_hour(self) -> Floats:
        """What each asset loses by leaving its optimum, in the document's order."""
        return self._blocks[1]

    @property
    def grid_kw(self) -> float:
        return float(self._blocks[2][-1])

    @property
    def marginal_price(self) -> float | None:
        """What one more kW drawn at the connection, outside any EAN, would cost in EUR/kWh.

        At a corner of the cost curve it is a price between those on either side. None when no
        price would make room for it, or when the method does not tell. On/off choices are held.
        """
        price = float(self._bill[MARGINAL_PRICE])
        return price if isfinite(price) else None

    @property
    def cost(self) -> Cost:
        summary, sunk = self._bill[:SUMMARY].tolist(), self._problem.sunk
        parts = [summary[part] - sunk[part] for part in range(PARTS)]
        return Cost(
            deviation=parts[DEVIATION],
            supplier=parts[SUPPLIER],
            transport=parts[TRANSPORT],
            peak=parts[PEAK],
            tax=parts[TAX],
            total=sum(parts),
            unoptimized=summary[UNOPTIMIZED] - sum(sunk),
        )

    @property
    def violations(self) -> list[Violation]:
        is_overrun = any(any(name.overrun_kw) for name in self._problem.limit_names)
        return list(self._violations()) if is_overrun or excess_kw(self._bill) else []

    def answer(self) -> Answer:
        return Answer(
            status=self.status,
            setpoints_kw=dict(zip(self._problem.asset_ids, self.power_kw.tolist(), strict=True)),
            grid_kw=self.grid_kw,
            cost=self.cost,
            gap=self.gap,
            violations=self.violations,
            stale=[],
            solve_seconds=self.solve_seconds,
        )

    def __repr__(self) -> str:
        return f"<Solution {self.status}: {self.cost.total:g} EUR/h at {self.grid_kw:g} kW>"

    @property
    def _blocks(self) -> tuple[Floats, Floats, Floats]:
        return split_bill(self._bill, len(self._problem.asset_ids))

    def _violations(self) -> Iterator[Violation]:
        problem, group_kw = self._problem, self._blocks[2].tolist()
        for name, limit in zip(problem.limit_names, problem.tree.limits.tolist(), strict=True):
            scope, group_id = problem.group_names[name.group]
            beyond_kw = limit[0] - group_kw[name.group], group_kw[name.group] - limit[1]
            for side, direction in enumerate(("export", "import")):
                over_kw, overrun_kw = max(beyond_kw[side], 0.0), name.overrun_kw[side]
                if name.prefix and over_kw + overrun_kw > self._bill[TOLERANCE_KW]:
                    yield Violation(
                        limit=f"{name.prefix}_{direction}_kw",
                        scope=scope,
                        id=group_id,
                        limit_kw=abs(name.stated_kw[side]),
                        excess_kw=over_kw * name.share + overrun_kw,
                    )
