"""One asset of the site document: what it can do, and what it would like to do."""

from typing import Self

from pydantic import Field, model_validator

from solvers.dispatch.deviation import DeviationCost, Polynomial, Side, Sides
from solvers.fields import Document, Flag, Name, Number, Positive

# Watts sent as kW read 1,000 times too high, and no overload is 20 times the rating. The floor
# spares a small asset whose rating is only a guess.
WATTS_RATIO, WATTS_FROM_KW = 20, 500


def looks_like_watts(measured_kw: float, rating_kw: float) -> bool:
    """Whether a reading is so far past the rating that its unit must be wrong."""
    return rating_kw > 0 and abs(measured_kw) > max(WATTS_RATIO * rating_kw, WATTS_FROM_KW)


class Asset(Document):
    """A device or a load. Import (consumption, charging) is positive."""

    id: Name = Field(examples=["pv"])
    """Unique in the site."""
    measured_kw: Number | None = Field(None, examples=[-480])
    """The latest reading, in kW. An asset without bounds is not controllable and stays here."""
    min_kw: Number | None = Field(None, examples=[-500])
    """The lowest power that it can take now, in kW. Negative for production."""
    max_kw: Number | None = Field(None, examples=[0])
    """The highest power that it can take now, in kW."""
    optimum_kw: Number = Field(0.0, examples=[-500])
    """The power that it would choose alone, in kW. May lie outside the bounds."""
    deviation_cost: DeviationCost = Field(0.0, examples=[0.08])
    """Cost of leaving the optimum: EUR/kWh, pieces, a polynomial, or one of these per side."""
    allowed_kw: list[tuple[Number, Number]] | None = Field(
        None, min_length=1, examples=[[[-500, -50], [0, 0]]]
    )
    """The ranges [from, to] that it can run in, in kW. Omitted: anywhere within its bounds."""
    taxed: Flag = Field(False, examples=[False])
    """Whether the site's `consumption_tax` falls on its import."""
    fallback_kw: Number | None = Field(None, examples=[0])
    """Its power when data or the service is away, in kW. Omitted: the allowed power nearest 0."""
    max_age_seconds: Positive | None = Field(180.0, examples=[180])
    """Seconds after which its data is stale. Omitted: as for the site. Null: never."""

    @property
    def controllable(self) -> bool:
        return self.min_kw is not None

    @property
    def bounds_kw(self) -> tuple[float, float]:
        if self.min_kw is not None and self.max_kw is not None:
            return self.min_kw, self.max_kw
        assert self.measured_kw is not None
        return self.measured_kw, self.measured_kw

    @property
    def ranges_kw(self) -> list[tuple[float, float]]:
        """Where it can run: within its bounds, ascending, and apart from each other."""
        low_kw, high_kw = self.bounds_kw
        if self.allowed_kw is None:
            return [(low_kw, high_kw)]
        ranges: list[tuple[float, float]] = []
        for from_kw, to_kw in sorted(self.allowed_kw):
            from_kw, to_kw = max(from_kw, low_kw), min(to_kw, high_kw)
            if from_kw > to_kw:
                continue
            if ranges and from_kw <= ranges[-1][1]:
                from_kw, earlier_to_kw = ranges.pop()
                to_kw = max(to_kw, earlier_to_kw)
            ranges.append((from_kw, to_kw))
        return ranges

    @property
    def sides(self) -> tuple[Side, Side]:
        """The deviation cost downward and upward."""
        cost = self.deviation_cost
        return (cost.down, cost.up) if type(cost) is Sides else (cost, cost)  # type: ignore[return-value]

    @property
    def safe_kw(self) -> float:
        """The fallback power. Bounds move with the readings, so it is kept within them here."""
        return self.nearest_allowed_kw(self.fallback_kw or 0.0)

    def nearest_allowed_kw(self, power_kw: float) -> float:
        """The allowed power nearest to this one. Of two equally near, the one nearer to 0."""
        if self.allowed_kw is None:
            low_kw, high_kw = self.bounds_kw
            return low_kw if power_kw < low_kw else high_kw if power_kw > high_kw else power_kw
        nearest = (min(max(power_kw, low_kw), high_kw) for low_kw, high_kw in self.ranges_kw)
        return min(nearest, key=lambda near_kw: (abs(near_kw - power_kw), abs(near_kw)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_kw is None or self.max_kw is None:
            self._check_uncontrollable()
        else:
            self._check_bounds(self.min_kw, self.max_kw)
            if type(self.deviation_cost) is not float:
                self._check_polynomials()
        return self

    def _check_uncontrollable(self) -> None:
        if self.min_kw is not None:
            raise ValueError(f"min_kw is {self.min_kw:g} but max_kw is missing: give both")
        if self.max_kw is not None:
            raise ValueError(f"max_kw is {self.max_kw:g} but min_kw is missing: give both")
        if self.allowed_kw is not None or self.optimum_kw or self.deviation_cost:
            raise ValueError(
                "optimum_kw, deviation_cost and allowed_kw need min_kw and max_kw: "
                "an asset without bounds is not controllable"
            )
        if self.measured_kw is None:
            raise ValueError("give measured_kw, or min_kw and max_kw if it can be controlled")

    def _check_bounds(self, min_kw: float, max_kw: float) -> None:
        if min_kw > max_kw:
            raise ValueError(f"min_kw {min_kw:g} is above max_kw {max_kw:g}")
        if self.measured_kw and looks_like_watts(self.measured_kw, max(-min_kw, max_kw)):
            raise ValueError(
                f"measured_kw {self.measured_kw:g} is far outside {min_kw:g} to {max_kw:g} kW: "
                f"if it is in watts, send {self.measured_kw / 1000:g}"
            )
        if self.allowed_kw is None:
            return
        for from_kw, to_kw in self.allowed_kw:
            if from_kw > to_kw:
                raise ValueError(f"allowed_kw [{from_kw:g}, {to_kw:g}] runs from high to low")
        if not self.ranges_kw:
            raise ValueError(
                f"allowed_kw has no power between min_kw {min_kw:g} and max_kw {max_kw:g}"
            )

    def _check_polynomials(self) -> None:
        for side, direction in zip(self.sides, (-1, 1), strict=True):
            if not isinstance(side, Polynomial):
                continue
            near_kw, far_kw = sorted(direction * (kw - self.optimum_kw) for kw in self.bounds_kw)
            if (at_kw := side.concave_at_kw(max(near_kw, 0.0), far_kw)) is not None:
                raise ValueError(
                    f"the polynomial {side.polynomial} of asset {self.id!r} is not convex at "
                    f"{self.optimum_kw + direction * at_kw:g} kW: write such a cost as pieces"
                )
