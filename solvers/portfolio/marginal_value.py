"""What one more kWh from a node is worth to an asset, at the prices of its other nodes."""

from collections.abc import Mapping

import numpy as np

from solvers.arrays import Floats
from solvers.portfolio.contracts import Contract
from solvers.portfolio.fields import Leaf
from solvers.portfolio.plant_document import PowerPlant
from solvers.portfolio.renewables import Renewable
from solvers.portfolio.transport import Transport

# Keeps an efficiency of 0 from dividing by 0.
TINY = 1e-9


def worth_of_taking(
    asset: Leaf, node: str, prices: Mapping[str, Floats], series: Mapping[str, Floats]
) -> Floats:
    """What one more kWh from a node is worth to an asset, in each step.

    It is in EUR/kWh. For a producer, this is what it saves by delivering one kWh less.
    """
    zeros: Floats = np.zeros(len(prices[node]))

    def given(field: str) -> Floats:
        value = getattr(asset, field) or 0.0
        values: Floats = zeros + (series[value] if isinstance(value, str) else value)
        return values

    def price(name: str | None) -> Floats:
        return prices.get(name or "", zeros)

    worth: Floats = prices[node]
    match asset:
        case Transport() if asset.source == node:
            worth = given("efficiency") * price(asset.destination) - given("cost")
        case Transport():
            worth = (price(asset.source) + given("cost")) / given("efficiency").clip(min=TINY)
        case PowerPlant() if asset.node == node:
            output_cost = given("cost") + price(asset.fuel_node) / given("efficiency").clip(
                min=TINY
            )
            heat_gain = price(asset.heat_node) - given("heat_cost")
            heat_gain -= given("power_per_heat") * output_cost
            worth = output_cost - given("max_heat_per_power") * np.maximum(heat_gain, 0.0)
        case Contract() if asset.factors[node]:
            others = (
                factor * price(name) for name, factor in asset.factors.items() if name != node
            )
            worth = (given("price") - sum(others, zeros)) / asset.factors[node]
        case Renewable():
            worth = given("market_price") * asset.contract_for_difference - given("subsidy")
    return worth
