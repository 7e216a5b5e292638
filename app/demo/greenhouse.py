"""The heat and gas of the demo's greenhouse. The figures are those of its document."""

from collections.abc import Callable, Collection, Mapping
from datetime import datetime

from app.simulation.plant import Plant
from app.twins import Fields, Twin

BUFFER_KWH = 4000.0
CHP_EFFICIENCY, HEAT_PER_POWER, BOILER_EFFICIENCY = 0.42, 1.15, 0.9
UPKEEP_COST, START_EUR = 0.01, 8.0


class Greenhouse(Plant):
    """The gas boiler fills in when the buffer is empty, and a cooler dumps what does not fit."""

    def __init__(
        self,
        document: Fields,
        now: datetime,
        own: Mapping[str, Twin],
        heat_kw: Callable[[datetime], float],
    ) -> None:
        super().__init__(document, now, own)
        self._heat_kw, self._was_on = heat_kw, False
        self._gas_price = document["series"]["gas_price"]
        self.buffer_kwh: float = document["series"]["buffer_kwh"]

    def state(self, now: datetime) -> Fields:
        return super().state(now) | {"series": {"buffer_kwh": self.buffer_kwh}}

    def run(
        self, setpoints_kw: Mapping[str, float], now: datetime, uncapped: Collection[str] = ()
    ) -> dict[str, float]:
        powers_kw = super().run(setpoints_kw, now, uncapped)
        made_kwh, is_on = -powers_kw["chp"] * self.hours, powers_kw["chp"] < 0
        heat_kwh = (powers_kw["e_boiler"] - self._heat_kw(now)) * self.hours
        level_kwh = min(self.buffer_kwh + heat_kwh + HEAT_PER_POWER * made_kwh, BUFFER_KWH)
        # Heat that leaves the buffer counts at what the boiler would pay to put it back.
        gas_kwh = made_kwh / CHP_EFFICIENCY + (self.buffer_kwh - level_kwh) / BOILER_EFFICIENCY
        self.other_cost_eur += self._gas_price * gas_kwh + UPKEEP_COST * made_kwh
        self.other_cost_eur += START_EUR * (is_on and not self._was_on)
        self.buffer_kwh, self._was_on = max(level_kwh, 0.0), is_on
        return powers_kw
