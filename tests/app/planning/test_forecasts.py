from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.planning import QuarterHistory
from app.planning.forecasts import Forecaster
from app.planning.history import LENGTH
from app.site import ManagedSite, Timeline
from app.twins import Load
from tests.support.scripts import battery, load, run_of

ZONE = ZoneInfo("Europe/Amsterdam")
approx = pytest.approx


def working(time):
    """100 kW in working hours, which end at noon on Fridays."""
    local = datetime.fromtimestamp(time, ZONE)
    return 100.0 if 8 <= local.hour < (17, 17, 17, 17, 12, 0, 0)[local.weekday()] else 10.0


def forecaster(day, past=working, days=56, subject=("power", "x"), **site):
    """From the local midnight that starts a day, for that day."""
    now = datetime.fromisoformat(day).replace(tzinfo=ZONE).timestamp()
    values = np.array([past(now + 900 * step) for step in range(-LENGTH, 0)])
    values[: LENGTH - 96 * days] = np.nan
    document = ManagedSite.model_validate({"eans": [{"id": "main", "assets": []}], **site})
    history = QuarterHistory().filled({subject: values}, now)
    return Forecaster(history, now + 900.0 * np.arange(96), document)


def at_ten(day, **site):
    return forecaster(day, **site).load("x", 10.0, None).power_kw[40]


def test_it_knows_weekends_and_public_holidays():
    assert at_ten("2025-12-23") == approx(100, abs=1)
    assert at_ten("2025-12-20") == at_ten("2025-12-25") == approx(10)


def test_the_holidays_are_those_of_the_country():
    assert at_ten("2025-10-03") == approx(100, abs=1)
    assert at_ten("2025-10-03", country="DE-BY") == approx(10)
    with pytest.raises(ValueError, match="no public holidays are known for 'Holland'"):
        at_ten("2025-10-03", country="Holland")


def test_a_friday_is_more_like_other_fridays():
    thursday, friday = (
        forecaster(day).load("x", 10.0, None).power_kw[60] for day in ("2025-11-20", "2025-11-21")
    )
    assert friday < thursday - 5


def test_the_day_follows_the_local_clock_over_a_clock_change():
    found_kw = forecaster("2025-03-31").load("x", 10.0, None).power_kw
    assert found_kw[31:33] == approx([10, 100], abs=1)


def test_a_surge_of_one_day_in_ten_is_in_the_scenarios_and_hardly_in_the_mean():
    def past(time):
        return 200.0 if time // 86_400 % 10 == 3 and working(time) > 10 else working(time)

    expected_kw, errors_kw = forecaster("2025-11-20", past).load("x", 10.0, None)
    assert expected_kw[40] < 125
    assert (expected_kw + errors_kw)[:, 40].max() > 170


def test_it_is_careful_in_its_first_days():
    first, second, later = (
        forecaster("2025-11-20", lambda _: 50.0, days).load("x", 50.0, None).errors_kw[:, 40].max()
        for days in (0, 2, 56)
    )
    assert first > 25 > second > 10 > 1 > later > 0


def test_the_band_holds_about_eight_in_ten_true_values():
    dice, inside = np.random.default_rng(1), []
    factors = dice.lognormal(0, 0.1, 40_000)

    def past(time):
        return working(time) * factors[int(time // 86_400)] * dice.uniform(0.9, 1.1)

    for day in (f"2025-{month:02}-{day:02}" for month in range(1, 12) for day in (3, 12, 18, 24)):
        made = forecaster(day, past)
        true_kw = np.array(list(map(past, made.times)))
        expected_kw, errors_kw = made.load("x", true_kw[0], None)
        low_kw, high_kw = expected_kw + np.quantile(errors_kw, [0.1, 0.9], axis=0)
        inside.append((low_kw <= true_kw) & (true_kw <= high_kw))
    assert 0.7 < np.mean(inside) < 0.92


def test_the_sun_stays_between_night_and_its_rating():
    sun = forecaster("2025-06-20", lambda time: working(time) - 10, subject=("sun", "x")).sun(
        "x", 0.0, None, 80
    )
    scenarios_kw = sun.available_kw + sun.errors_kw
    assert (scenarios_kw.min(), scenarios_kw.max()) == approx((0, 80))
    assert not scenarios_kw[:, :32].any()


def test_a_posted_forecast_is_expected_and_errs_as_it_has_before():
    made = forecaster(
        "2025-11-20", lambda time: working(time) - 10, subject=("forecast_error", "x")
    )
    expected_kw, errors_kw = made.load("x", 40.0, Timeline(default=40))
    assert (expected_kw == 40).all()
    assert errors_kw[:, [20, 40]].mean(axis=0) == approx([0, 90], abs=1)


def test_the_errors_of_a_posted_forecast_are_learned_from_the_ledger():
    run = run_of(
        load(50) | {"forecast_kw": {"default": 40}}, battery(0), own={"load": Load(lambda _: 50)}
    )
    run.ticks(40)
    time = run.now.timestamp()
    assert run.loop.history.before(("forecast_error", "load"), time)[-2:] == approx([10, 10])


def test_after_one_day_tomorrow_morning_is_like_this_morning():
    made = forecaster("2025-11-19T12:00", days=1)
    assert made.load("x", 100.0, None).power_kw[[60, 88]] == approx([10, 100], abs=1)
