"""A simulated site under the in-memory loop, tick after tick."""

from datetime import datetime, timedelta
from typing import NamedTuple

from app.simulation.loop import Loop, Planning
from app.simulation.plant import Plant
from app.state.answer import SiteAnswer


class Tick(NamedTuple):
    time: datetime
    answer: SiteAnswer
    powers_kw: dict[str, float]
    """What the devices made of the answer."""

    @property
    def grid_kw(self) -> float:
        return sum(self.powers_kw.values())


class Run:
    def __init__(self, plant: Plant, now: datetime, planning: Planning = "late") -> None:
        self.plant, self.now = plant, now
        self.loop = Loop(plant.document, now, planning, timedelta(hours=plant.hours))

    def tick(self) -> Tick:
        answer = self.loop.post(self.plant.state(self.now), self.now)
        tick = Tick(self.now, answer, self.plant.run(answer.setpoints_kw, self.now))
        self.now += self.loop.tick
        return tick

    def ticks(self, count: int) -> list[Tick]:
        return [self.tick() for _ in range(count)]
