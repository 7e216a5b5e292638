from datetime import UTC, datetime

from scripts.simulate_month import is_surprise, simulate


def minutes(count, load_kw, battery_kw):
    return [{"load": load_kw, "battery": battery_kw, "car1": 0, "car2": 0}] * count


def test_only_a_surge_met_at_once_and_in_full_is_excused():
    assert is_surprise(minutes(8, 30, 59) + minutes(7, 200, -80))
    assert not is_surprise(minutes(8, 30, 65) + minutes(7, 200, -80))
    assert not is_surprise(minutes(8, 30, 59) + minutes(7, 200, -70))


def test_two_days_across_a_months_turn_keep_their_limits_and_their_ledger():
    outcome = simulate(datetime(2025, 10, 31, tzinfo=UTC), days=2, seed=1)
    assert outcome.quarters == 192
    assert outcome.restarts > 0
    assert outcome.largest_difference_eur < 1e-6
    assert (outcome.avoidable_breaches, outcome.short_cars) == (0, 0)
