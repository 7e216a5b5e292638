import numpy as np
import pytest

from benchmarks.noisy_month import by_the_minute


def test_the_noise_keeps_each_mean_and_is_a_tenth_that_persists():
    means_kw = np.linspace(10, 200, 500)
    minutes_kw = by_the_minute(means_kw)
    noise = minutes_kw / means_kw[:, None] - 1
    assert minutes_kw.mean(axis=1) == pytest.approx(means_kw)
    assert noise.std() == pytest.approx(0.1)
    assert np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1] > 0.4
    assert (by_the_minute(means_kw) == minutes_kw).all()
