import pytest
from pytest import approx  # noqa: PT013

from app.errors import InputError
from app.simulation import GridMeter
from app.simulation.faults import InPercent, Misread
from app.twins import Pv
from tests.support.field import PV, charging, field_run, grid_kw, steps, storage
from tests.support.scripts import load


def shaving_run(name, field, value):
    """A battery keeps a limit, beside PV at night and a full car. One field is always `value`."""
    (battery, twin), (car, charger, _) = (
        storage(100, wear_cost=1),
        charging(0, 600, capacity_kwh=60),
    )
    own = {"battery": twin, "pv": Pv(steps(0.0)), "car": charger}
    own[name] = InPercent(own[name], 100) if field == "soc_percent" else own[name]
    own[name] = Misread(own[name], field, lambda _: value)
    return field_run(PV, battery, car, own=own, meter=GridMeter(steps(120)), max_import_kw=100)


@pytest.mark.parametrize(
    "noise",
    [
        ("pv", "available_kw", -0.02),
        ("pv", "measured_kw", 0.05),
        ("battery", "soc_percent", 100.3),
        ("battery", "soc_kwh", 100.3),
        ("car", "soc_percent", 101),
        ("car", "soc_kwh", -0.01),
        ("car", "measured_kw", -0.02),
    ],
)
def test_sensor_noise_is_taken_in_a_whole_post(noise):
    run = shaving_run(*noise)
    run.partial = False
    assert grid_kw(run.ticks(6)[1:]) == approx([100] * 5, abs=0.1)


@pytest.mark.parametrize(
    "fault",
    [
        ("pv", "available_kw", -40),
        ("pv", "measured_kw", "unavailable"),
        ("pv", "available_kw", 65_535),
        ("car", "soc_percent", 255),
        ("car", "soc_percent", -1.0),
        ("car", "measured_kw", 11_000),
        ("car", "departure", "soon"),
        ("car", "connected", "unknown"),
    ],
)
def test_a_bad_reading_sets_only_its_own_asset_aside(fault):
    run = shaving_run(*fault)
    ticks = run.ticks(7)[1:]
    assert grid_kw(ticks) == approx([100] * 6)
    (refusal,) = ticks[-1].answer.refused
    assert f"asset {fault[0]!r}" in refusal.place
    assert ticks[-1].answer.stale == [fault[0]]
    run.partial = False
    with pytest.raises(InputError, match=fault[1]):
        run.tick()


@pytest.mark.parametrize(
    "bad",
    [
        {"assets": {"ghost": {"measured_kw": 1}}},
        {"assets": {"pv": None}},
        {"eans": {"main": {"measured_kw": "unavailable"}}},
        {"eans": {"main": {"measured_kw": 120_000}}},
        {"eans": {"main": {"meter_import_kwh": -1}}},
        {"max_import_kw": "none"},
    ],
)
def test_other_faults_leave_the_good_readings(bad):
    run = field_run(load(20), PV, storage(90, wear_cost=1)[0], max_import_kw=100)
    post = bad | {"assets": bad.get("assets", {}) | {"load": {"measured_kw": 130}}}
    answer = run.loop.post(post, run.now, partial=True)
    assert (len(answer.refused), answer.setpoints_kw["battery"]) == (1, approx(-30))
