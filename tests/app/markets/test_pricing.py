from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from app.markets.feed import Feed, Quotes
from app.markets.pricing import with_prices
from app.quarters import QUARTER
from app.site import ManagedSite
from app.site.resolve import resolve_timelines

NOON = datetime(2025, 10, 6, 10, tzinfo=UTC)
PRICES = [0.04, 0.08, 0.12, 0.16, 0.3, 0.3, 0.3, 0.3]


def ean_at_noon(market, **fields):
    quotes = Quotes(
        SimpleNamespace(start=NOON + at * QUARTER, buy_price=each) for at, each in enumerate(PRICES)
    )
    site = ManagedSite.model_validate(
        {"eans": [{"id": "main", "market": market, "assets": [], **fields}]}
    )
    priced = with_prices(site, {Feed("day_ahead", "NL"): quotes}, NOON).site
    return resolve_timelines(priced, NOON.timestamp()).site.eans[0]


@pytest.mark.parametrize(("billed_by", "price"), [("quarter", 0.04), ("hour", 0.1)])
def test_an_hourly_contract_pays_the_mean_of_the_hour(billed_by, price):
    ean = ean_at_noon({"prices": "day_ahead", "billed_by": billed_by, "import_markup": 0.02})
    assert ean.prices == pytest.approx((price, price + 0.02))


def test_on_an_imbalance_contract_the_schedule_is_bought_at_the_day_ahead_price():
    assert ean_at_noon({"prices": "imbalance"}, scheduled_kwh=10).scheduled_price == 0.04
    assert (
        ean_at_noon({"prices": "imbalance"}, scheduled_kwh=10, scheduled_price=0.07).scheduled_price
        == 0.07
    )


@pytest.mark.parametrize(("scheduled_kwh", "price"), [(10, 0.05), (-10, 0.04)])
def test_energy_that_is_sold_ahead_earns_no_vat_on_import(scheduled_kwh, price):
    ean = ean_at_noon({"prices": "imbalance", "import_vat": 0.25}, scheduled_kwh=scheduled_kwh)
    assert ean.scheduled_price == pytest.approx(price)
