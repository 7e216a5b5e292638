"""The second ledger in closed loop, against the backtest's own uncontrolled run and bill."""

import csv
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.backtest import make_scenario, strategies
from app.backtest.bill import Books
from app.demo.account import Account
from app.demo.sites import DEMO_SITES
from app.series import read_series
from app.simulation import GridMeter, Plant, Run
from app.simulation.faults import Omits
from app.twins import Charger, Pv, Visit
from tests.support.scripts import START, battery, car, load, market, pump, run_of

# Local midnight, two days before July.
FIRST = datetime(2025, 6, 28, 22, tzinfo=UTC)


def scenario_of(folder, days, step_minutes, **fields):
    """A noisy load, more sun than may be exported, and prices that are negative at noon."""
    hour = np.arange(0, 24 * days, step_minutes / 60) % 24
    dice, sun = np.random.default_rng(3), np.sin(np.pi * (hour - 6) / 14).clip(0)
    load_kw = 30 + 30 * ((hour > 7) & (hour < 19)) + dice.normal(0, 8, len(hour))
    price = 0.12 - 0.15 * (abs(hour // 1 - 13) < 2) + 0.1 * (abs(hour // 1 - 19) < 2)
    times = (FIRST + timedelta(minutes=step_minutes * step) for step in range(len(hour)))
    rows = zip(times, load_kw, 150 * sun * dice.uniform(0.5, 1, len(hour)), price, strict=True)
    with (path := folder / "series.csv").open("w") as file:
        csv.writer(file).writerows([("time", "load_kw", "sun_kw", "price_eur_kwh"), *rows])
    due = (FIRST + timedelta(hours=16)).isoformat()
    assets = [
        {"id": "load", "measured_kw": "load_kw"},
        {"id": "pv", "kind": "pv", "available_kw": "sun_kw", "subsidy": 0.01},
        battery(50, wear_cost=0.02, charge_efficiency=0.9),
        car(47, 0, departure=due, soc_kwh=6, charge_efficiency=0.9, taxed=True),
        pump(100, 0, deadline=due),
    ]
    prices = {"import_price": {"column": "price_eur_kwh", "plus": 0.05}}
    document = {
        "settlement": "quarter",
        "max_export_kw": 60,
        "peak_price_per_kw": 3,
        "month_peak_kw": 40,
        "transport_cost": 0.02,
        "consumption_tax": 0.1,
        "eans": [{"id": "main", "assets": assets, "export_price": "price_eur_kwh"} | prices],
    }
    return make_scenario(document | fields, read_series([path]), step_minutes)


def parts_of(closed):
    ours, theirs = Counter(), Counter()
    for quarter in closed:
        ours.update(quarter.cost_eur.parts_eur | quarter.assets_eur)
        theirs.update(quarter.uncontrolled_eur)
    return ours, theirs


def saving_eur(closed):
    ours, theirs = parts_of(closed)
    return theirs.total() - ours.total()


@pytest.mark.parametrize(
    ("days", "step_minutes", "fields"),
    [(32, 15, {}), (3, 5, {"metering": "registers", "peak_period": "week"})],
)
def test_both_costs_equal_the_backtests_by_month_and_part(
    tmp_path, monkeypatch, days, step_minutes, fields
):
    scenario, closed = scenario_of(tmp_path, days, step_minutes, **fields), []
    scenario.plan_minutes = 720
    post = strategies.Loop.post

    def post_and_keep(loop, *arguments):
        answer = post(loop, *arguments)
        closed.extend(loop.closed)
        return answer

    monkeypatch.setattr(strategies.Loop, "post", post_and_keep)
    monkeypatch.setattr(strategies.Loop, "skip_second_ledger", lambda _: None)
    alone_kw, months = strategies.uncontrolled(scenario), strategies.months(scenario)
    runs_kw = strategies.controlled(scenario, lambda _: None), alone_kw
    periods = strategies.peak_periods(scenario)
    assert len(closed) == 96 * days - 2 + (step_minutes < 15)
    for span in (months["2025-06"], slice(months["2025-07"].start, len(closed))):
        for found, powers_kw in zip(parts_of(closed[span]), runs_kw, strict=True):
            billed = Books(scenario, periods, powers_kw, alone_kw).over(span).parts_eur
            assert {part: found[part] for part in billed} == pytest.approx(billed, abs=1e-6)
    ours, theirs = parts_of(closed)
    assert all(abs(ours[part] - theirs[part]) > 0.1 for part in ("peak", "wear", "subsidy"))


def test_a_car_charges_at_once_at_each_visit():
    arrivals = [START + timedelta(minutes=minutes) for minutes in (7, 187)]
    visits = [Visit(each, each + timedelta(minutes=170), 5.5, 11) for each in arrivals]
    prices = market(0.4, 0.1, 0.1, 0.3, 0.1)
    run = run_of(car(0, 0, connected=False), ean=prices, own={"car": Charger(visits)})
    run.ticks(6 * 60 + 6)
    ours, theirs = parts_of(run.loop.closed)
    assert (ours.total(), theirs.total()) == pytest.approx((11 * 0.1, 5.5 * (0.4 + 0.3)))


def test_a_switched_load_starts_again_at_each_deadline():
    daily = pump(30, 0, deadline={"time": "11:00"})
    run = run_of(daily, ean=market(0.4, 0.1, 0.3, 0.1))
    run.ticks(3 * 60 + 6)
    assert parts_of(run.loop.closed)[1].total() == pytest.approx(15 * (0.4 + 0.3))


def test_a_car_stops_at_its_target_while_the_service_is_down():
    run = run_of(car(5.5, 600), ean=market(0.4, 0.4, 0.4, 0.1), max_age_seconds=None)
    run.tick()
    run.now += timedelta(hours=2, minutes=5)
    run.tick()
    assert parts_of(run.loop.closed)[1].total() == pytest.approx(5.5 * 0.4)


def test_a_wrong_estimate_of_the_sun_is_no_saving_while_nothing_is_capped():
    pv = {"id": "pv", "kind": "pv", "available_kw": 51}
    run = run_of(load(80), pv, own={"pv": Omits(Pv(lambda _: 50), ["available_kw"])})
    run.ticks(36)
    assert [each.assets_kwh["pv"] for each in run.loop.closed] == pytest.approx([-12.5] * 2)
    assert saving_eur(run.loop.closed) == 0


@pytest.mark.parametrize("metering", ["net", "registers"])
def test_a_load_that_only_the_counters_show_is_there_without_control_too(metering):
    counters = {"meter_import_kwh": 0, "meter_export_kwh": 0} | market(0.4, 0.1)
    document = run_of(load(10), battery(50), ean=counters, metering=metering).plant.document
    meter = GridMeter(lambda _: 30, counters_kwh=(0, 0))
    run = Run(Plant(document, START, meters={"main": meter}), START, "at_once")
    run.ticks(36)
    assert parts_of(run.loop.closed)[1].total() == pytest.approx(20 * 0.4)
    assert saving_eur(run.loop.closed) > 1


def test_a_meter_that_posts_the_real_peak_does_not_make_the_other_be_paid_twice():
    run = run_of(load(100), battery(100), peak_price_per_kw=3, month_peak_kw=70, max_import_kw=70)
    for minute in range(51):
        run.tick()
        run.loop.post({"month_peak_kw": 70 + minute / 100}, run.now - timedelta(seconds=59))
    assert [each.uncontrolled_eur.get("peak", 0) for each in run.loop.closed] == pytest.approx(
        [3 * 30, 0, 0], abs=1
    )


def test_a_greenhouse_pays_for_the_gas_that_its_chp_burns():
    ours, theirs = (Account(DEMO_SITES["greenhouse"](START)) for _ in range(2))
    run = Run(ours.plant, START, "at_once")
    run.loop.plan_seconds = 7200
    for _ in range(24 * 60):
        tick = run.tick()
        ours.enter(tick.powers_kw, tick.time)
        theirs.enter(theirs.plant.run({}, tick.time), tick.time)
    true_eur = theirs.cost_eur - ours.cost_eur
    run.ticks(6)
    assert parts_of(run.loop.closed)[0]["fuel"] > 50
    # While some heat is dumped, the plan values all of the CHP's heat at nothing.
    assert 0.7 * true_eur < saving_eur(run.loop.closed) < true_eur
