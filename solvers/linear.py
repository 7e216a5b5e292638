"""The one thin builder of sparse linear and mixed-integer models, solved by HiGHS.

Variables and rows come in blocks, as arrays of their numbers, so that building is linear in the
size of the model with no Python work per entry.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Floats, Indices


class LinearResult(NamedTuple):
    """A solution: each variable's value, and the cost."""

    values: Floats
    cost: float
    bound: float
    """No solution costs less. Equal to the cost when that is proven to be the lowest."""


class Arrays(NamedTuple):
    matrix: Any
    cost: Floats
    low: Floats
    high: Floats
    row_low: Floats
    row_high: Floats


class NoSolutionError(RuntimeError):
    """HiGHS ended without a solution. The message is its status."""

    @property
    def is_infeasible(self) -> bool:
        return "infeasible" in str(self).lower()


class LinearModel:
    """Minimise cost @ x, with each row of A @ x and each variable within its bounds."""

    def __init__(self) -> None:
        self.variable_count = self.row_count = 0
        self._variables: list[Floats] = [np.empty((4, 0))]
        self._rows: list[Floats] = [np.empty((2, 0))]
        self._terms: list[Floats] = [np.empty((3, 0))]
        self._charges: list[Floats] = [np.empty((2, 0))]
        self.offset = 0.0
        """A constant in the cost."""

    def variables(
        self, low: ArrayLike, high: ArrayLike, cost: ArrayLike = 0.0, integer: bool = False
    ) -> Indices:
        self._variables.append(_block(low, high, cost, integer))
        first = self.variable_count
        self.variable_count += self._variables[-1].shape[1]
        return np.arange(first, self.variable_count)

    def rows(self, low: ArrayLike, high: ArrayLike) -> Indices:
        self._rows.append(_block(low, high))
        first = self.row_count
        self.row_count += self._rows[-1].shape[1]
        return np.arange(first, self.row_count)

    def add(self, rows: ArrayLike, variables: ArrayLike, factors: ArrayLike = 1.0) -> None:
        """Add factor x variable to each row. Terms that meet in one place are summed."""
        self._terms.append(_block(rows, variables, factors))

    def charge(self, variables: ArrayLike, costs: ArrayLike) -> None:
        """Add to the cost of variables that exist already."""
        self._charges.append(_block(variables, costs))

    def integers(self) -> Indices:
        return np.flatnonzero(np.concatenate([block[3] for block in self._variables]))

    def arrays(self) -> Arrays:
        from scipy import sparse  # slow to import: see solvers.libraries

        low, high, cost, _ = np.hstack(self._variables)
        charged, charges = np.hstack(self._charges)
        cost += np.bincount(charged.astype(np.int64), charges, len(cost))
        rows, variables, factors = np.hstack(self._terms)
        places = rows.astype(np.int32), variables.astype(np.int32)
        matrix = sparse.csc_array((factors, places), (self.row_count, self.variable_count))
        return Arrays(matrix, cost, low, high, *np.hstack(self._rows))

    def highs(self, **options: object) -> Any:
        """A HiGHS instance that holds the model and has not run yet."""
        import highspy  # slow to import: see solvers.libraries

        matrix, *vectors = self.arrays()
        kinds = np.zeros(self.variable_count, np.int32)
        kinds[self.integers()] = int(highspy.HighsVarType.kInteger)
        sizes = self.variable_count, self.row_count, matrix.nnz
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), self.offset
        highs = highspy.Highs()
        for name, value in ({"output_flag": False} | options).items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses the option {name}={value!r}")
        highs.passModel(*sizes, *form, *vectors, matrix.indptr, matrix.indices, matrix.data, kinds)
        return highs


def run(highs: Any) -> LinearResult:
    """Solve a model on HiGHS. A mixed-integer one that runs out of time gives its best so far."""
    import highspy  # slow to import: see solvers.libraries

    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kModelEmpty:
        return LinearResult(np.empty(0), 0.0, 0.0)
    optimal = status == highspy.HighsModelStatus.kOptimal
    is_mixed = info.mip_node_count >= 0
    is_feasible = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
    if not optimal and not (is_mixed and is_feasible):
        raise NoSolutionError(highs.modelStatusToString(status))
    cost = info.objective_function_value
    values = np.array(highs.getSolution().col_value)
    return LinearResult(values, cost, cost if optimal else info.mip_dual_bound)


def _block(*parts: ArrayLike) -> Floats:
    block = np.empty((len(parts), np.broadcast(*parts).size))
    for row, part in zip(block, parts, strict=True):
        row[:] = part
    return block
