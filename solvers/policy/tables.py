"""The plain arrays on which the kernels work."""

from typing import NamedTuple

import numpy as np

STEP = np.dtype(
    [
        (name, float)
        for name in (
            "hours",
            "load_kw",
            "pv_kw",
            "pv_subsidy",
            "import_price",
            "export_price",
            "max_import_kw",
            "max_export_kw",
            "peak_kw",
            "peak_price",
            "unmet_cost",
            "wear_cost",
            # For each kWh by which noise takes the level under the floor, or over the capacity.
            "under_cost",
            "over_value",
            "demand_kg",
            "buy_per_kg",
            "sell_per_kg",
            "max_buy_kg",
            "max_sell_kg",
        )
    ]
)


class Cell(NamedTuple):
    """The battery. Its levels lie evenly from the floor to the capacity, and count from 0."""

    spacing_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    leak_kw: float
    noise_kwh: float
    buys_and_sells: bool


class Tank(NamedTuple):
    """The hydrogen tank and its converter. Its levels lie evenly from empty to full."""

    spacing_kg: float
    electrolyser_kw: float
    kg_per_kwh: float
    fuel_cell_kw: float
    kwh_per_kg: float
    unmet_per_kg: float
