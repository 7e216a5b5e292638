from pathlib import Path

import pytest

from app.documents import read_document


@pytest.fixture
def greenhouse():
    document = read_document(Path(__file__).parents[3] / "examples" / "greenhouse.yaml")
    document["eans"][0] |= {"import_price": 0.26, "export_price": 0.23}
    return document | {"max_age_seconds": None}


def test_linked_assets_follow_the_plan_and_yield_to_a_limit(service, greenhouse):
    assert service.put(greenhouse)["setpoints_kw"]["chp"] == 0
    assert service.settle()["setpoints_kw"] == {"lamps": 150, "chp": -600, "e_boiler": 0}
    plan = service.get("/plan")
    assert plan["assets_kw"]["chp"] == plan["portfolio"]["dispatch"]["chp"]["power"]
    assert service.post(assets={"lamps": {"measured_kw": 20}})["grid_kw"] == pytest.approx(-500)


def test_a_reading_waits_for_the_next_plan_and_a_new_forecast_does_not(service, greenhouse):
    service.put(greenhouse)
    planned_at = service.settle()["planned_at"]
    service.clock.advance(60)
    service.post(series={"buffer_kwh": 4001})
    assert service.settle()["planned_at"] == planned_at
    service.post(series={"heat_kw": {"default": 900}})
    assert service.settle()["planned_at"] != planned_at
    assert service.get("/plan")["portfolio"]["levels"]["buffer"][0] > 3000
    assert service.get()["series"]["gas_price"] == 0.045
    assert "did you mean 'buffer_kwh'" in service.refused(series={"bufer_kwh": 1})


def test_a_running_plant_keeps_its_run_time_in_the_next_plan(service, greenhouse):
    greenhouse["eans"][0]["assets"][1]["measured_kw"] = 0
    service.put(greenhouse)
    service.settle()
    service.tick(900)
    service.post(eans={"main": {"import_price": 0.01, "export_price": 0.0}})
    service.settle()
    assert service.get("/plan")["portfolio"]["on"]["chp"][:8] == [1] * 7 + [0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load_kw": "heet_kw"}, "load_kw names no series; did you mean 'heat_kw'"),
        ({"scale": {"max": 2}}, "has no scale"),
        ({"id": "lamps"}, "give it bounds"),
    ],
)
def test_a_portfolio_that_does_not_fit_its_site_is_refused(service, greenhouse, change, message):
    greenhouse["portfolio"]["assets"][1] |= change
    response = service.http.put("/v1/sites/hq", json=greenhouse)
    assert response.status_code == 422
    assert message in response.json()["detail"]
