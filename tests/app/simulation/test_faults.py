"""The faults do what they say, and the controller keeps control through random mixes of them.

`FAULT_SEEDS=500 pytest tests/app/simulation` tries more sites.
"""

import os
from datetime import timedelta
from itertools import cycle

import pytest

from app.simulation import Run, faults
from app.twins import Battery, Charger, Pv, Visit
from tests.support import judge
from tests.support.faulty_sites import at, faulty_site

SEEDS = int(os.environ.get("FAULT_SEEDS", "20"))
# Cars that hand over or nearly tie, slow counters, two doubts at once, and assets gone quiet.
HARD_SEEDS = 46, 85, 96, 101, 111, 115, 124, 214
MINUTE_HOURS = 1 / 60


def battery(soc_kwh=50.0):
    return Battery(100, 60, 60, soc_kwh)


def car():
    return Charger([Visit(at(0), at(600), 40, 11)], 4.14)


def powers_kw(twin, *setpoints_kw):
    return [twin.run(kw, at(minute), MINUTE_HOURS) for minute, kw in enumerate(setpoints_kw)]


def told(twin, name, minutes):
    """What it posts each minute, while it is told to take 1 kWh a minute."""
    values = []
    for now in map(at, range(minutes)):
        values.append(twin.reading(now).get(name))
        twin.run(60, now, MINUTE_HOURS)
    return values


def test_a_silent_device_goes_on_following():
    twin = faults.Silent(battery(), start=at(1), end=at(3))
    assert told(twin, "soc_kwh", 4) == pytest.approx([50, None, None, 53])


@pytest.mark.parametrize(("power_kw", "taken_kw"), [(0.0, 0), (None, 10), (-25.0, -25)])
def test_a_stuck_device_ignores_its_setpoint_until_it_recovers(power_kw, taken_kw):
    twin = faults.Stuck(battery(), power_kw, start=at(1), end=at(3))
    assert powers_kw(twin, 10, 20, 30, 40) == [10, taken_kw, taken_kw, 40]


def test_a_stuck_battery_still_stops_when_it_is_full():
    assert powers_kw(faults.Stuck(battery(98.5), 60), 0, 0, 0) == pytest.approx([60, 30, 0])


def test_a_derated_device_delivers_less_whether_controlled_or_not():
    assert powers_kw(faults.Derated(battery(), 8, 15), 50, 5, -50, None) == [8, 5, -15, 0]
    assert powers_kw(faults.Derated(car(), 5), 11, None, 0) == [5, 5, 0]
    assert powers_kw(faults.Derated(Pv(lambda _: 70), max_give_kw=30), None, -10) == [-30, -10]


def test_a_bms_stops_at_the_true_charge_and_still_discharges():
    twin = faults.BmsStops(faults.RepeatedCharge(battery(88.5)), 90)
    assert twin.reading(at(0))["soc_kwh"] == 88.5
    assert powers_kw(twin, 60, 60, 60, -60) == pytest.approx([60, 30, 0, -60])


@pytest.mark.parametrize(
    ("twin", "name", "values"),
    [
        (faults.CoarseCharge(battery(), 5), "soc_kwh", [50, 50, 50, 55]),
        (faults.RepeatedCharge(battery(), timedelta(minutes=2)), "soc_kwh", [50, 50, 52, 52]),
        (faults.RepeatedCharge(battery(), start=at(1)), "soc_kwh", [50, 51, 51, 51]),
        (faults.InPercent(Battery(200, 60, 60, 50), 200), "soc_percent", [25, 25.5]),
        (faults.InPercent(battery(), 100), "soc_kwh", [None]),
        (faults.Omits(Pv(lambda _: 70), ["available_kw"], end=at(1)), "available_kw", [None, 70]),
        (faults.Misread(battery(), "soc_kwh", lambda _: "n/a", end=at(1)), "soc_kwh", ["n/a", 51]),
    ],
)
def test_a_faulty_sensor_tells_what_it_should(twin, name, values):
    assert told(twin, name, len(values)) == pytest.approx(values)


def test_noise_gives_slightly_impossible_readings():
    sun_kw = told(faults.Noisy(Pv(lambda _: 0.0), "available_kw", 0.02), "available_kw", 30)
    assert -0.02 <= min(sun_kw) < 0 < max(sun_kw) <= 0.02


@pytest.mark.parametrize(
    ("batteries_kw", "words"),
    [
        ([50], ["import is still", "plain optimal"]),
        ([-50], ["export is still"]),
        ([10, -10], ["battery swings"]),
    ],
)
def test_the_judge_finds_fault_with_a_bad_controller(monkeypatch, batteries_kw, words):
    def badly(run):
        setpoints_kw = {"battery": next(asks_kw), "pv": -80, "van": 11, "car": 0}
        tick = judge.Tick(run.now, answer, run.plant.run(setpoints_kw, run.now))
        run.now += run.loop.tick
        return tick

    answer = Run(faulty_site(0).plant, at(0), partial=True).tick().answer
    answer, asks_kw = answer.model_copy(update={"status": "optimal"}), cycle(batteries_kw)
    monkeypatch.setattr(Run, "tick", badly)
    sites = map(faulty_site, range(4))
    texts = [each.text for site in sites for each in judge.findings(site, judge.run_through(site))]
    assert [word for word in words if not any(word in text for text in texts)] == []


@pytest.mark.parametrize("seed", sorted({*range(SEEDS), *HARD_SEEDS}))
def test_control_is_kept_through_a_random_mix_of_faults(seed):
    site = faulty_site(seed)
    steps = judge.run_through(site)
    if found := judge.findings(site, steps):
        pytest.fail(judge.report(site, steps, found), pytrace=False)
