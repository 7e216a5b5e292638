from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.intake.merge import apply_document
from app.planning import QuarterHistory, make_plan, plan_key
from app.site import ManagedSite

NOW = datetime(2025, 6, 2, 7, 16, tzinfo=UTC)
BATTERY = {"id": "b", "kind": "battery", "capacity_kwh": 100, "soc_kwh": 0}
BATTERY |= {"max_charge_kw": 50, "max_discharge_kw": 50, "wear_cost": 0.01}
approx = pytest.approx


def site_of(*assets, ean=None, **site):
    ean = {"id": "main", "import_price": 0.2, "assets": list(assets), **(ean or {})}
    return ManagedSite.model_validate({"eans": [ean], **site})


def planned(*assets, **fields):
    return make_plan(
        apply_document(None, site_of(*assets, **fields), NOW), QuarterHistory(), NOW
    ).report()


def car(name, target_kwh, hours):
    departure = (NOW + timedelta(hours=hours)).isoformat()
    return {
        "id": name,
        "kind": "car",
        "max_charge_kw": 11,
        "target_kwh": target_kwh,
        "departure": departure,
    }


def hourly(*values):
    return {"start": "2025-06-02T07:00:00Z", "step_minutes": 60, "values": list(values)}


def energy_kwh(plan, name):
    return np.multiply(plan.assets_kw[name], plan.step_minutes) / 60


def test_the_first_step_is_what_is_left_of_the_quarter():
    assert planned(BATTERY).step_minutes[:2] == [14, 15]


def test_a_car_takes_the_cheapest_hour():
    plan = planned(car("c", 11, 3.5), ean={"import_price": hourly(0.3, 0.2, 0.1, 0.4)})
    assert energy_kwh(plan, "c")[7:11].sum() == approx(11)
    assert plan.estimated[14:16] == [False, True]


def test_cars_share_a_fuse_and_the_rest_is_reported():
    circuits = [{"id": "fuse", "max_import_kw": 11, "assets": ["a", "b"]}]
    plan = planned(car("a", 11, 2), car("b", 14, 2), ean={"circuits": circuits})
    assert max(plan.grid_kw) == approx(11)
    assert sum(plan.shortfall_kwh.values()) == approx(3)


def test_the_battery_fills_before_the_limit_drops():
    limit = {"default": 90, "weekly": [{"start": "16:00", "end": "18:00", "value": 20}]}
    plan = planned({"id": "l", "measured_kw": 60}, BATTERY, max_import_kw=limit)
    assert max(plan.excess_kw) == 0
    assert max(plan.soc_kwh["b"]) >= 80 - 1e-6


def test_a_battery_on_another_meter_prepares_for_the_connections_limit():
    limit = {"default": 90, "weekly": [{"start": "16:00", "end": "18:00", "value": 20}]}
    eans = [
        {"id": "1", "assets": [{"id": "l", "measured_kw": 60}]},
        {"id": "2", "import_price": 0.2, "assets": [BATTERY]},
    ]
    assert max(planned(eans=eans, max_import_kw=limit).excess_kw) == 0


def test_a_forecast_peak_is_shaved():
    forecast = {"default": 50, "weekly": [{"start": "18:00", "end": "19:00", "value": 120}]}
    load = {"id": "l", "measured_kw": 50, "forecast_kw": forecast}
    assert max(planned(load, BATTERY, peak_price_per_kw=3.57).grid_kw) == approx(70)


def test_the_key_ignores_readings_only():
    key = plan_key(site_of(BATTERY))
    assert plan_key(site_of(BATTERY | {"soc_kwh": 9, "measured_kw": 3})) == key
    assert plan_key(site_of(BATTERY | {"floor_kwh": 9})) != key
    assert plan_key(site_of(BATTERY, ean={"import_price": 0.3})) != key


def test_the_report_tells_the_peak_the_charge_held_back_and_the_band():
    full = BATTERY | {"soc_kwh": 100}
    plan = planned({"id": "l", "measured_kw": 80}, full, peak_price_per_kw=3.57, month_peak_kw=90)
    assert 90 <= plan.defended_peak_kw < 110
    assert (plan.held_back["b"].reason, plan.forecast.days) == ("peak", 0)
    assert plan.held_back["b"].energy_kwh > 50
    assert (
        plan.forecast.low_kw[20]
        < 60
        < plan.forecast.expected_kw[20]
        < 100
        < plan.forecast.high_kw[20]
    )


@pytest.mark.parametrize(
    ("battery", "site", "reasons"),
    [
        ({}, {"contract_import_kw": 100}, ["limit"]),
        ({"reserve_kwh": 5}, {}, ["reserve"]),
        ({"floor_kwh": 5}, {}, []),
    ],
)
def test_the_report_says_why_charge_is_held_back(battery, site, reasons):
    plan = planned({"id": "l", "measured_kw": 80}, BATTERY | battery, **site)
    assert [each.reason for each in plan.held_back.values()] == reasons
    assert plan.defended_peak_kw is None


def test_a_withdrawn_forecast_is_not_defended_any_longer():
    typo = {"default": 50, "weekly": [{"start": "14:00", "end": "15:00", "value": 300}]}
    stored, found_kw = None, []
    for forecast in (typo, {"default": 50}):
        load = {"id": "l", "measured_kw": 50, "forecast_kw": forecast}
        stored = apply_document(stored, site_of(load, BATTERY, peak_price_per_kw=4), NOW)
        plan = make_plan(stored, QuarterHistory(), NOW)
        stored, found_kw = (
            stored._replace(guidance=plan.guidance),
            [*found_kw, plan.report().defended_peak_kw],
        )
    assert found_kw[0] > 200 > 70 > found_kw[1]
