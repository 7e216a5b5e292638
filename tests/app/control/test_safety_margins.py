import pytest
from pytest import approx  # noqa: PT013

from app.simulation import GridMeter
from app.simulation.faults import Silent, Stuck
from app.twins import Follower, Load, Pv
from tests.support.faulty_sites import at
from tests.support.field import PV, charging, field_run, grid_kw, steps, storage, told
from tests.support.scripts import load, powers_kw

OVEN = {"id": "oven", "min_kw": 0, "max_kw": 60, "optimum_kw": 60, "deviation_cost": 1}
FUSE = {"id": "fuse", "max_import_kw": 17, "assets": ["a", "b"]}


def gone(twin, power_kw=None):
    """From the third minute it says nothing, and hears nothing."""
    return Silent(Stuck(twin, power_kw, start=at(3)), start=at(3))


@pytest.mark.parametrize("curtailable", [True, False])
def test_silent_pv_is_not_counted_on_against_an_import_limit(curtailable):
    pv, own = PV | {"curtailable": curtailable}, {"pv": gone(Pv(steps(60)), 0.0)}
    ticks = field_run(load(60), pv, OVEN, own=own, max_import_kw=80).ticks(12)
    assert ticks[2].powers_kw["oven"] == 60
    assert grid_kw(ticks[7:]) == approx([80] * 5)


def test_silent_pv_may_be_at_its_rating_against_an_export_limit():
    own = {"pv": gone(Pv(steps(20, (8, 50))), -1000), "battery": storage(90)[1]}
    assets = load(10), PV | {"rated_kw": 50}, storage(90)[0]
    sell = {"start": at(0).isoformat(), "step_minutes": 30, "values": [0.6], "default": 0.05}
    ticks = field_run(*assets, own=own, buy=0.3, sell=sell, max_export_kw=45).ticks(12)
    assert ticks[2].grid_kw == approx(-45)
    assert min(grid_kw(ticks[7:])) >= -45.01


def test_a_meter_shows_that_silent_pv_still_gives():
    own, meter = {"pv": Silent(Pv(steps(60)), start=at(3))}, GridMeter(steps(60))
    pv = PV | {"curtailable": False}
    ticks = field_run(pv, OVEN, own=own, meter=meter, max_import_kw=80).ticks(12)
    assert powers_kw(ticks[2:], "oven") == approx([60] * 10)
    assert not ticks[-1].answer.unvouched


@pytest.mark.parametrize("meter", [None, GridMeter(steps(0))])
def test_a_silent_car_that_charges_on_keeps_its_share_of_the_fuse(meter):
    (a, twin, _), (b, other, _) = charging(40, 120, "a"), charging(40, 240, "b")
    ticks = field_run(a, b, own={"a": gone(twin), "b": other}, circuits=[FUSE], meter=meter).ticks(
        15
    )
    assert max(grid_kw(ticks)) <= 17.01
    assert ticks[-1].powers_kw["b"] > 4


def test_a_silent_battery_that_charges_on_leaves_no_room_for_others():
    document, twin = storage(0, floor_kwh=60, max_charge_kw=30)
    run = field_run(load(20), document, OVEN, own={"battery": gone(twin)}, max_import_kw=110)
    run.ticks(5)
    run.plant.devices["load"] = Load(steps(50))
    assert grid_kw(run.ticks(8)[3:]) == approx([110] * 5)


def test_a_silent_generator_is_not_counted_on_to_give():
    generator = {"id": "generator", "min_kw": -50, "max_kw": 0, "deviation_cost": 0.5}
    own = {"generator": gone(Follower(0, 0), 0.0)}
    ticks = field_run(load(60), generator, OVEN, own=own, max_import_kw=80).ticks(12)
    assert ticks[2].powers_kw["oven"] == 60
    assert grid_kw(ticks[7:]) == approx([80] * 5)


def test_silence_that_can_hide_no_breach_holds_nobody_back():
    document, twin, visit = charging(11, 75)
    visit.arrival = at(8)
    own = {"load": Silent(Load(steps(20))), "car": twin}
    ticks = field_run(load(20), document, own=own).ticks(75)
    assert visit.soc_kwh == approx(11, abs=0.1)
    assert (ticks[-1].answer.stale, ticks[-1].answer.unvouched) == (["load"], [])


def test_beside_a_silent_load_a_battery_may_stop_and_the_limit_is_not_vouched_for():
    document, _ = storage(90)
    sell = {"start": at(0).isoformat(), "step_minutes": 15, "values": [0.6], "default": 0.0}
    own = {"load": Silent(Load(steps(0)), start=at(3))}
    ticks = field_run(load(0), document, own=own, buy=0.7, sell=sell, max_import_kw=80).ticks(18)
    assert [ticks[10].powers_kw["battery"], ticks[-1].powers_kw["battery"]] == approx([-50, 0])
    assert "unvouched" in told(ticks[-1])
    assert [each.limit for each in ticks[-1].answer.unvouched] == ["max_import_kw"]
