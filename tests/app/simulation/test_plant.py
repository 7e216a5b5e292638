from datetime import timedelta

import pytest

from app.simulation import GridMeter, Plant
from app.simulation.faults import Silent
from app.twins import Load
from tests.support.scripts import START, load

PV = {"id": "pv", "kind": "pv", "available_kw": 50}
DOCUMENT = {"eans": [{"id": "main", "assets": [load(10), PV]}]}


def shown(meter, *powers_kw):
    """What the meter shows after each step of 20 seconds."""
    readings = []
    for power_kw in powers_kw:
        meter.record(power_kw, 20)
        readings.append(meter.reading())
    return readings


@pytest.mark.parametrize(
    ("delay_seconds", "shown_kw"),
    [(0, [1, 2, 3]), (10, [1, 2, 3]), (20, [None, 1, 2]), (30, [None, 1, 2])],
)
def test_a_late_meter_shows_the_power_of_that_long_ago(delay_seconds, shown_kw):
    readings = shown(GridMeter(delay_seconds=delay_seconds), 1, 2, 3)
    assert [reading.get("measured_kw") for reading in readings] == shown_kw


def test_late_counters_have_counted_only_part_of_the_last_step():
    reading = shown(GridMeter(delay_seconds=5, counters_kwh=(100, 10)), 360, -720)[-1]
    assert reading == pytest.approx({"meter_import_kwh": 102, "meter_export_kwh": 13})


def test_unmetered_load_shows_on_the_meter_alone():
    plant = Plant(DOCUMENT, START, meters={"main": GridMeter(lambda _: 25.0)})
    assert plant.run({"pv": -20}, START) == {"load": 10, "pv": -20, "main/unmetered": 25}
    state = plant.state(START + timedelta(minutes=1))
    assert (state["eans"], list(state["assets"])) == ({"main": {"measured_kw": 15}}, ["load", "pv"])


def test_uncapped_pv_gives_more_than_its_setpoint():
    assert Plant(DOCUMENT, START).run({"pv": -20}, START, ["pv"])["pv"] == -50


def test_a_silent_device_is_not_named_in_the_post():
    plant = Plant(DOCUMENT, START, {"load": Silent(Load(lambda _: 10))})
    assert list(plant.state(START)["assets"]) == ["pv"]
