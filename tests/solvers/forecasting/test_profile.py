import numpy as np
import pytest

from solvers.forecasting.profile import ForecastParameters, forecast
from solvers.quarters import DAY_QUARTERS

ADDING, SCALING = (ForecastParameters(0.9, 0.0, 4.0, 32.0, 0.5, scales) for scales in (False, True))
SHAPE = np.maximum(np.sin(np.arange(DAY_QUARTERS) / DAY_QUARTERS * 2 * np.pi + 1), 0) * 50


def ahead(past, now, parameters, days_off=None, shift=0):
    days_off = np.zeros(len(past) + DAY_QUARTERS, bool) if days_off is None else days_off
    return forecast(past, float(now), days_off, np.array([0, shift]), parameters)


@pytest.mark.parametrize("habit", [ADDING, SCALING])
def test_a_day_that_repeats_is_foreseen(parameters):
    assert ahead(np.tile(SHAPE, 5), SHAPE[0], parameters) == pytest.approx(SHAPE)


def test_a_departure_fades():
    found = ahead(np.full(3 * DAY_QUARTERS, 10.0), 30, ADDING)
    assert (found[0], found[-1]) == (30, pytest.approx(10, abs=0.1))
    assert (np.diff(found) < 0).all()


def test_with_no_past_a_load_stays_and_the_sun_fades():
    unknown = np.full(3 * DAY_QUARTERS, np.nan)
    assert (ahead(unknown, 7, ADDING) == 7).all()
    assert ahead(unknown, 7, SCALING)[-1] == pytest.approx(0, abs=1e-6)


def test_a_day_off_follows_other_days_off():
    days_off = np.repeat([True, False, False, True], DAY_QUARTERS)
    assert ahead(np.repeat([5.0, 80, 80], DAY_QUARTERS), 5, ADDING, days_off) == pytest.approx(5)


def test_the_day_follows_the_clock_when_it_is_put_forward():
    found = ahead(np.tile(SHAPE, 2), SHAPE[4], ADDING._replace(slow_share=0.0), shift=4)
    assert found == pytest.approx(np.roll(SHAPE, -4))
