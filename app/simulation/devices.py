"""Simple devices and contracts, each told as a part of a site document."""

from dataclasses import dataclass

from app.simulation.controller import MINUTE_HOURS, Fields

# A dynamic contract's margins around the market price, in EUR/kWh.
IMPORT_MARGIN = 0.02
EXPORT_MARGIN = 0.01
# IEC 61851 signals no current below 6 A: on three phases of 230 V, that is this power.
MIN_CHARGE_KW = 4.14


def dynamic_contract(market_price: float) -> Fields:
    return {
        "import_price": market_price + IMPORT_MARGIN,
        "export_price": market_price - EXPORT_MARGIN,
    }


def flexible(
    asset_id: str, min_kw: float, max_kw: float, optimum_kw: float, cost: object
) -> Fields:
    return {
        "id": asset_id,
        "min_kw": min_kw,
        "max_kw": max_kw,
        "optimum_kw": optimum_kw,
        "deviation_cost": cost,
    }


def charger(asset_id: str, wanted_kw: float, cost: float) -> Fields:
    """It is off, or runs at its minimum power or more."""
    allowed_kw = [[0.0, 0.0], [MIN_CHARGE_KW, max(wanted_kw, MIN_CHARGE_KW)]]
    return flexible(asset_id, 0.0, wanted_kw, wanted_kw, cost) | {"allowed_kw": allowed_kw}


def curtailable_pv(available_kw: float, cost: float) -> Fields:
    return flexible("pv", -available_kw, 0.0, -available_kw, cost)


@dataclass
class Battery:
    """Lossless. It takes the optimum that its owner gives, as far as its charge allows."""

    capacity_kwh: float
    rating_kw: float
    stored_kwh: float

    def asset(self, wanted_kw: float, cost: object) -> Fields:
        min_kw = -min(self.rating_kw, self.stored_kwh / MINUTE_HOURS)
        max_kw = min(self.rating_kw, (self.capacity_kwh - self.stored_kwh) / MINUTE_HOURS)
        return flexible("battery", min_kw, max_kw, min(max(wanted_kw, min_kw), max_kw), cost)

    def follow(self, power_kw: float) -> None:
        stored_kwh = self.stored_kwh + power_kw * MINUTE_HOURS
        self.stored_kwh = min(max(stored_kwh, 0.0), self.capacity_kwh)
