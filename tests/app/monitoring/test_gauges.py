from datetime import timedelta

import pytest
from sqlalchemy.exc import OperationalError

from app.store import Price


def prices(service, ean="main"):
    kinds = ("import", "export", "shortage", "surplus")
    return [service.metric("price_eur_per_kwh", site="hq", ean=ean, kind=kind) for kind in kinds]


def test_each_ean_shows_the_prices_that_it_has(service, office):
    imbalance = {"scheduled_kwh": 0, "shortage_price": 0.4, "surplus_price": {"default": -0.1}}
    office["eans"][0] |= imbalance
    office["eans"].append(
        {"id": "shed", "supplier_cost": 0.02, "assets": [{"id": "lamp", "measured_kw": 1}]}
    )
    service.put(office | {"settlement": "quarter"})
    assert prices(service) == [0.25, 0, 0.4, -0.1]
    assert prices(service, "shed") == [0.02, -0.02, None, None]


def test_a_market_price_is_shown_with_its_markup(service, office):
    now = service.clock.now
    price = Price(now, now + timedelta(minutes=15), 0.08, 0.08)
    service.controller.store.prices.add("day_ahead/NL", "test", [price], now)
    del office["eans"][0]["import_price"]
    office["eans"][0]["market"] = {"prices": "day_ahead", "zone": "NL", "import_markup": 0.02}
    service.put(office)
    assert prices(service) == [pytest.approx(0.1), 0.08, None, None]


def test_the_fleet_totals_need_no_series_per_site(service, office, monkeypatch):
    service.settings = service.settings.model_copy(update={"site_metrics": False})
    service.restart()
    assert service.metric("oldest_answer_age_seconds") == 0
    service.put(office)
    service.tick(200)
    service.clock.advance(30)
    service.put(office, site="fresh")
    service.put(office | {"max_import_kw": 10}, site="tight")
    monkeypatch.delattr(type(service.controller.store), "sites")
    statuses = ("optimal", "feasible", "over_limit", "fallback")
    assert [service.metric("sites", status=status) for status in statuses] == [2, 0, 1, 0]
    assert service.metric("stale_sites") == service.metric("unvouched_sites") == 1
    assert service.metric("oldest_answer_age_seconds") == 30
    assert "site=" not in service.http.get("/metrics").text


def test_a_silent_load_leaves_its_limit_unvouched_until_it_is_heard_again(service, office):
    service.put(office)
    service.tick(200)
    assert service.metric("unvouched_limits", site="hq") == 1
    service.put(office)
    assert service.metric("unvouched_limits", site="hq") == 0


def test_a_database_that_is_away_shows_as_no_totals_and_not_as_no_sites(service, monkeypatch):
    def refuse(engine):
        raise OperationalError("select", None, OSError("away"))

    monkeypatch.setattr("app.monitoring.gauges.read_totals", refuse)
    assert service.metric("sites", status="optimal") is None
    assert service.metric("fallbacks_total") == 0


def test_the_oldest_plan_counts_only_while_its_site_needs_one(service, office):
    ratings = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5, "soc_kwh": 5}
    assets = [{"id": "battery", "kind": "battery"} | ratings]
    service.put({"eans": [{"id": "main", "assets": assets}]})
    service.settle()
    service.clock.advance(2_000)
    assert service.metric("oldest_plan_age_seconds") == 2_000
    service.put(office)
    assert service.metric("oldest_plan_age_seconds") == 0
