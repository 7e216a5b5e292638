from dataclasses import dataclass

import pytest
from pytest import approx  # noqa: PT013

from app.simulation.faults import BmsStops, Derated, Fault, Omits, Stuck
from app.twins import Pv
from tests.support.faulty_sites import at
from tests.support.field import PV, charging, field_run, grid_kw, steps, storage, told
from tests.support.scripts import load, powers_kw, series

FUSE = {"id": "fuse", "max_import_kw": 11, "assets": ["a", "b"]}


@dataclass
class Scaled(Fault):
    """It takes a share of what it is asked, as a car on one of three phases does."""

    share: float

    def run(self, setpoint_kw, now, hours):
        self.device.min_charge_kw = 0.0
        return self.twin.run(self.share * setpoint_kw, now, hours)


SLOW_CARS = {
    "7.4 kW": (7.4, lambda twin: Derated(twin, 7.4)),
    "10.1 kW": (10.1, lambda twin: Derated(twin, 10.1)),
    "one phase": (11 / 3, lambda twin: Scaled(twin, 1 / 3)),
    "two phases": (22 / 3, lambda twin: Scaled(twin, 2 / 3)),
}


@pytest.mark.parametrize("kind", SLOW_CARS)
def test_a_slower_car_starts_earlier(kind):
    most_kw, slowed = SLOW_CARS[kind]
    document, twin, visit = charging(2 * most_kw, 180)
    buy = series(0.1, 0.4, 0.4, 0.3, 0.3, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, minutes=15) | {
        "default": 0.3
    }
    field_run(document, own={"car": slowed(twin)}, buy=buy).ticks(180)
    assert visit.soc_kwh == approx(2 * most_kw, abs=0.15)


@pytest.mark.parametrize("kind", SLOW_CARS)
def test_a_slower_cars_shortfall_is_told_early(kind):
    most_kw, slowed = SLOW_CARS[kind]
    document, twin, _ = charging(43, 240)
    ticks = field_run(document, own={"car": slowed(twin)}).ticks(20)
    assert [tick.answer.shortfall_kwh.get("car") for tick in ticks[10:]] == approx(
        [43 - 4 * most_kw] * 10, abs=0.7
    )


def test_a_cold_battery_charges_longer():
    document, twin = storage(0)
    buy = series(0.1, 0.3, 0.3, 0.3, 0.12, 0.12, minutes=15) | {"default": 0.25}
    limit = series(*[150] * 6, 20, 20, minutes=15) | {"default": 150}
    own = {"battery": Derated(twin, 20)}
    ticks = field_run(load(65), document, own=own, buy=buy, max_import_kw=limit).ticks(120)
    assert max(grid_kw(ticks[90:])) <= 20.5


@pytest.mark.parametrize(
    "refusing",
    [
        lambda it: BmsStops(it, 61),
        lambda it: Derated(it, 10),
        lambda it: Stuck(it, 0),
        lambda it: Scaled(it, 0.5),
        lambda it: Derated(it, 46),
    ],
)
@pytest.mark.parametrize("terms", [{"sell": -0.2}, {"max_export_kw": 0}])
def test_pv_is_curtailed_when_the_battery_refuses(refusing, terms):
    document, twin = storage(60)
    own = {"battery": refusing(twin), "pv": Pv(steps(100))}
    ticks = field_run(load(20), PV, document, own=own, **terms).ticks(30)
    assert sum(min(kw, 0) for kw in grid_kw(ticks[4:])) / 60 > -0.5
    assert max(grid_kw(ticks[4:])) < 1


@pytest.mark.parametrize("idle", "ab")
def test_a_car_that_takes_nothing_gives_up_its_share_until_it_recovers(idle):
    cars = {name: charging(8, 120, name) for name in "ab"}
    own = {name: twin for name, (_, twin, _) in cars.items()}
    own[idle] = Derated(own[idle], 0, end=at(55))
    ticks = field_run(*(each[0] for each in cars.values()), own=own, circuits=[FUSE]).ticks(120)
    assert [visit.soc_kwh for _, _, visit in cars.values()] == approx([8, 8], abs=0.1)
    assert max(sum(tick.answer.setpoints_kw.values()) for tick in ticks) <= 11.001


def test_a_slow_car_leaves_the_rest_of_the_fuse_to_another():
    (a, slow, _), (b, twin, _) = charging(30, 120, "a"), charging(30, 150, "b")
    own = {"a": Derated(slow, 4.5), "b": twin}
    ticks = field_run(a, b, own=own, circuits=[FUSE]).ticks(40)
    assert max(grid_kw(ticks)) <= 11.001
    assert sum(grid_kw(ticks[5:])) / 35 > 10


def test_a_battery_that_recovers_is_used_again():
    document, twin = storage(90)
    own = {"battery": Derated(twin, max_give_kw=0, end=at(20))}
    ticks = field_run(load(30), document, own=own, buy=0.35, sell=0.02).ticks(40)
    assert "derated" in told(ticks[15])
    assert powers_kw(ticks[-5:], "battery") == approx([-30] * 5)
    assert not told(ticks[-1])


def test_the_others_work_around_a_charger_that_is_stuck():
    (a, stuck, _), (b, twin, _) = charging(1, 600, "a"), charging(30, 60, "b")
    ticks = field_run(a, b, own={"a": Stuck(stuck, 6), "b": twin}, circuits=[FUSE]).ticks(20)
    assert grid_kw(ticks[2:]) == approx([11] * 18)
    assert "stuck" in told(ticks[-1])


def test_a_battery_that_refuses_a_small_surplus_is_found_out():
    document, twin = storage(60)
    own = {"battery": Derated(twin, 0), "pv": Pv(steps(24))}
    ticks = field_run(load(20), PV, document, own=own, max_export_kw=0).ticks(30)
    assert grid_kw(ticks[3:]) == approx([0] * 27)


def test_a_battery_that_recovers_is_used_beside_panels_that_give_no_estimate():
    document, twin = storage(90)
    battery = Derated(twin, max_give_kw=0, end=at(4))
    own = {"battery": battery, "pv": Omits(Pv(steps(5)), ["available_kw"])}
    ticks = field_run(load(30), PV, document, own=own, buy=0.35, sell=0.02).ticks(8)
    assert powers_kw(ticks[2:], "battery") == approx([0] * 2 + [-25] * 4)
