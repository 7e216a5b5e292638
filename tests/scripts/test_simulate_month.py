from datetime import UTC, datetime

from scripts.simulate_month import simulate


def test_two_days_across_a_months_turn_keep_their_limits_and_their_ledger():
    outcome = simulate(datetime(2025, 10, 31, tzinfo=UTC), days=2, seed=1)
    assert outcome.quarters == 192
    assert outcome.restarts > 0
    assert outcome.largest_difference_eur < 1e-6
    assert (outcome.avoidable_breaches, outcome.short_cars) == (0, 0)
