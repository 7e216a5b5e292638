"""Sun and wind, with their support schemes.

0 <= x <= available, or x = available when it cannot be curtailed
it earns subsidy x dt, less market_price x dt under a contract for difference
"""

from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from solvers.fields import Amount, Flag, Name
from solvers.portfolio.fields import Leaf, Series
from solvers.portfolio.grid import firsts
from solvers.portfolio.part import Part


class Renewable(Leaf):
    """Production that follows the weather."""

    kind: Literal["renewable"]
    """Always `renewable`."""
    node: Name
    """Where it delivers."""
    available_kw: Series
    """The kW that it could give, as a positive number."""
    curtailable: Flag = True
    """Whether it may give less."""
    subsidy: Series = 0.0
    """EUR earned per kWh produced; negative for power that is bought at a fixed price."""
    market_price: Series | None = None
    """EUR/kWh: what the contract for difference and the rules below look at."""
    contract_for_difference: Flag = False
    """Whether `subsidy` is a strike price, of which the market price is paid back."""
    unpaid_after_negative_minutes: Amount | None = None
    """Nothing is paid throughout a run of negative prices of at least this many minutes."""
    stopped_after_negative_minutes: Amount | None = None
    """Nothing is delivered throughout a run of negative prices of at least this many minutes."""
    sold: Flag = False
    """Whether the portfolio is the other party: it delivers this profile, and pays the subsidy."""

    @property
    def node_names(self) -> list[str]:
        return [self.node]

    @model_validator(mode="after")
    def _knows_the_market(self) -> Self:
        rules = self.unpaid_after_negative_minutes, self.stopped_after_negative_minutes
        if self.market_price is None and (self.contract_for_difference or rules != (None, None)):
            raise ValueError(
                "a contract for difference or a negative-price rule needs market_price"
            )
        return self


def add_renewable(renewable: Renewable, part: Part) -> None:
    """Add a renewable's output to the model, with what its support scheme pays."""
    is_stopped = _in_negative_run(part, renewable.stopped_after_negative_minutes)
    high_kw = np.where(is_stopped, 0.0, part.amounts("available_kw"))
    output_kw = part.variables("output", high_kw * (not renewable.curtailable), high_kw)
    taken_kw = output_kw if renewable.sold else -output_kw
    earned = (
        part.values("subsidy") - part.values("market_price") * renewable.contract_for_difference
    )
    is_unpaid = _in_negative_run(part, renewable.unpaid_after_negative_minutes)
    part.take(renewable.node, taken_kw)
    part.pay(taken_kw * (np.where(is_unpaid, 0.0, earned) * part.hours))


def _in_negative_run(part: Part, least_minutes: float | None) -> NDArray[np.bool_]:
    if least_minutes is None:
        return np.zeros(part.size, bool)
    is_negative = part.values("market_price") < 0
    starts = firsts(is_negative.astype(np.int64))
    minutes = (60 * np.add.reduceat(part.hours, starts)).repeat(np.diff(starts, append=part.size))
    return is_negative & (minutes >= least_minutes - 1e-6)
