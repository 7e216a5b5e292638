import pytest

from scripts.replay_sessions import read_prices, read_sessions, replay


def test_each_real_car_is_full_in_time_or_reported(shared):
    sessions = read_sessions(shared / "data" / "sites" / "epfl_ev_sessions.xlsx")[600:640]
    tally = replay(sessions, read_prices(shared / "data" / "site-year-2023.csv"), fuse_kw=90)
    assert tally.full + tally.short_and_reported == 40
    assert min(tally.full, tally.short_and_reported) >= 3
    assert tally.largest_misreport_kwh < 0.01
    assert tally.highest_kw == pytest.approx(90)
