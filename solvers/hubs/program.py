"""A convex program: the sparse builder, with curved costs and with soft limits."""

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solvers.arrays import Floats, Indices
from solvers.conic import Cones, run_interior
from solvers.linear import LinearModel, NoSolutionError, run
from solvers.refusal import NoPlanError

# Past this, the simplex method loses to the interior-point one.
MANY_VARIABLES = 60_000
# How far a penalty lies above all that a kWh can earn. Much more would cost precision.
PRECEDENCE = 1000


class ConvexProgram(LinearModel):
    """A model over steps that may have quadratic, exponential and root terms."""

    def __init__(self, hours: Floats, dearest_price: float) -> None:
        super().__init__()
        self.hours, self.zeros = hours, np.zeros(len(hours))
        self._breach_price = PRECEDENCE * dearest_price
        self._breaches: list[tuple[Indices, Floats]] = []
        self._squares: list[tuple[Indices, Floats]] = []
        self._cones = LinearModel()
        self._kinds: list[object] = []

    def powers(self, low_kw: ArrayLike, high_kw: ArrayLike, price: Floats | float = 0.0) -> Indices:
        return self.variables(low_kw, high_kw, price * self.hours)

    def breaches(self, weights: Floats) -> Indices:
        """Variables that are used only when nothing else helps, and are not in the bill."""
        costs = self._breach_price * weights
        self._breaches.append((self.variables(0.0, np.inf, costs), costs))
        return self._breaches[-1][0]

    def charge_squares(self, variables: Indices, factors: Floats) -> None:
        self._squares.append((variables, factors))

    def exponential(self, variables: Indices, scale: float, costs: Floats) -> None:
        """Charges cost x (exp(x / scale) - 1), with (x / scale, 1, t) in the exponential cone."""
        heights = self.variables(0.0, np.inf, costs)
        self.offset -= costs.sum()
        rows = self._cone_rows([0.0, 1.0, 0.0], clarabel.ExponentialConeT())
        self._cones.add(rows[0], variables, 1 / scale)
        self._cones.add(rows[2], heights)

    def roots(self, shares: Indices, earnings: Floats) -> None:
        """Earns that much x the root r of each share x, through |(x - 1, 2 r)| <= x + 1."""
        roots = self.variables(0.0, 1.0, -earnings)
        rows = self._cone_rows([1.0, -1.0, 0.0], clarabel.SecondOrderConeT(3))
        self._cones.add(rows[0], shares)
        self._cones.add(rows[1], shares)
        self._cones.add(rows[2], roots, 2.0)

    def _cone_rows(self, offsets: list[float], kind: object) -> Indices:
        self._kinds += [kind] * len(self.hours)
        return self._cones.rows(np.tile(offsets, len(self.hours)), 0.0).reshape(-1, 3).T

    def solve(self) -> tuple[Floats, float]:
        """Solve the program. Gives the values, and the cost without breaches."""
        try:
            if self._squares or self._kinds or self.variable_count > MANY_VARIABLES:
                result = run_interior(self, np.inf, squares=self._curvature(), cones=self._conic())
            else:
                result = run(self.highs())
        except NoSolutionError as error:
            advice = "check for a penalty or other figure of extreme size"
            raise NoPlanError(f"no plan was found, and the solver says {error}: {advice}") from None
        penalties = sum(costs @ result.values[variables] for variables, costs in self._breaches)
        return result.values, result.cost - float(penalties)

    def _curvature(self) -> Floats:
        squares = np.zeros(self.variable_count)
        for variables, factors in self._squares:
            squares[variables] += factors
        return squares

    def _conic(self) -> Cones | None:
        if not self._kinds:
            return None
        self._cones.variables(np.zeros(self.variable_count), 0.0)
        arrays = self._cones.arrays()
        return Cones(sparse.csr_array(arrays.matrix), arrays.row_low, self._kinds)
