"""The one thin builder of sparse linear and mixed-integer models, solved by HiGHS.

Variables and rows come in blocks, as arrays of their numbers, so that building is linear in the
size of the model with no Python work per entry.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Indices = NDArray[np.int64]
Floats = NDArray[np.float64]


class LinearResult(NamedTuple):
    values: Floats
    cost: float
    bound: float
    """No solution costs less. Equal to the cost when that is proven to be the lowest."""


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

    def highs(self, **options: object) -> Any:
        """A HiGHS instance that holds the model and has not run yet."""
        low, high, cost, integer = np.hstack(self._variables)
        rows, variables, factors = np.hstack(self._terms)
        places = rows.astype(np.int32), variables.astype(np.int32)
        matrix = sparse.csc_array((factors, places), (self.row_count, self.variable_count))
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = cost, low, high
        model.row_lower_, model.row_upper_ = np.hstack(self._rows)
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if integer.any():
            model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in integer]
        highs = highspy.Highs()
        for name, value in ({"output_flag": False} | options).items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses the option {name}={value!r}")
        highs.passModel(model)
        return highs


def run(highs: Any) -> LinearResult:
    """Solve. A mixed-integer model that runs out of time gives its best solution so far."""
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kModelEmpty:
        return LinearResult(np.empty(0), 0.0, 0.0)
    optimal = status == highspy.HighsModelStatus.kOptimal
    is_mixed = info.mip_node_count >= 0
    if not optimal and not (is_mixed and info.primal_solution_status == 2):
        raise NoSolutionError(highs.modelStatusToString(status))
    cost = info.objective_function_value
    values = np.array(highs.getSolution().col_value)
    return LinearResult(values, cost, cost if optimal else info.mip_dual_bound)


def _block(*parts: ArrayLike) -> Floats:
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, parts)), dtype=float)
