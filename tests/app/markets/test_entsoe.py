from datetime import UTC, datetime

import pytest

from app.markets.entsoe import parse_entsoe
from app.markets.faults import FeedError
from app.site.market import ZONES
from tests.support.feeds import NL, entsoe, entsoe_series

START = datetime(2026, 10, 24, 22, tzinfo=UTC)


def prices(*series):
    return list(parse_entsoe(entsoe(*series), NL).values())


def test_an_omitted_price_repeats_to_the_end_of_a_long_day():
    assert prices(entsoe_series(START, 25, {1: 100, 3: -5})) == [0.1] * 8 + [-0.005] * 92


def test_a_hole_in_a_full_curve_stays_a_hole():
    assert prices(entsoe_series(START, 2, {1: 100}, curve="A01")) == [0.1] * 4


def test_the_coupled_auction_counts_at_its_finest():
    hours, quarters = entsoe_series(START, 1, {1: 100}), entsoe_series(START, 1, {1: 50}, 15)
    other = entsoe_series(START, 2, {1: 7}, 15, auction=2)
    assert prices(other, hours) == [0.1] * 4
    assert prices(quarters, hours, quarters) == [0.05] * 4


def test_a_quarter_with_two_prices_has_none():
    assert prices(entsoe_series(START, 1, {1: 1}), entsoe_series(START, 2, {1: 2})) == [0.002] * 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (entsoe(entsoe_series(START, 1, {1: 1}, currency="PLN")), "PLN, not EUR"),
        (entsoe(entsoe_series(START, 1, {1: "NaN"})), "is no price"),
        (entsoe(entsoe_series(START, 1, {1: 1}))[:-40], "cannot be read"),
        ("<html/>", "no market document"),
    ],
)
def test_a_doubtful_answer_is_refused(text, cause):
    with pytest.raises(FeedError, match=cause):
        parse_entsoe(text, NL)


@pytest.mark.parametrize(
    ("name", "zone", "count"),
    [
        ("NL_2026-09-06_PT15M", "NL", 96),
        ("BE_60M_15M_mix", "BE", 288),
        ("DE_60M_15M_overlap", "DE-LU", 192),
    ],
)
def test_recorded_answers_give_every_quarter(shared, name, zone, count):
    text = (shared / "data" / "feeds" / f"entsoe_a44_{name}.xml").read_bytes()
    assert len(parse_entsoe(text, ZONES[zone])) == count
