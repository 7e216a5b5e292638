import numpy as np
import pytest

from solvers.forecasting.profile import ForecastParameters, forecast
from solvers.forecasting.scenarios import Calendar
from solvers.quarters import DAY_QUARTERS

PARAMETERS = ForecastParameters(day_decay=0.9, quick_steps=4.0, slow_steps=16.0, slow_share=0.5)
SHAPE = np.maximum(np.sin(np.arange(DAY_QUARTERS) / DAY_QUARTERS * 2 * np.pi + 1), 0) * 50


def ahead(past, now, shift=0):
    quarters = np.arange(len(past) + DAY_QUARTERS)
    calendar = Calendar(quarters[: len(past)], quarters[len(past) :] + shift, np.zeros(9, int))
    return forecast(past, float(now), calendar, PARAMETERS)


def test_a_day_that_repeats_is_foreseen():
    assert ahead(np.tile(SHAPE, 5), SHAPE[0]) == pytest.approx(SHAPE)


def test_a_departure_fades():
    found = ahead(np.full(3 * DAY_QUARTERS, 10.0), 30)
    assert (found[0], found[-1]) == (30, pytest.approx(10, abs=0.1))
    assert (np.diff(found) < 0).all()


def test_with_no_past_it_stays():
    assert (ahead(np.full(3 * DAY_QUARTERS, np.nan), 7) == 7).all()


def test_the_day_follows_the_clock_when_it_is_put_forward():
    assert ahead(np.tile(SHAPE, 2), SHAPE[4], shift=4) == pytest.approx(np.roll(SHAPE, -4))
