import pytest

from app.api.examples import BATTERY_PROBLEM

BATTERY = BATTERY_PROBLEM["battery"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load_kw": "load"}, "the name of a column needs --series"),
        ({"import_price": [0.1, None]}, "import_price[1]: should be a valid number"),
        ({"load_kw": []}, "at least 1 item"),
        ({"battery": BATTERY | {"initial_kwh": 41}}, "initial_kwh = 41: is more than capacity_kwh"),
        ({"battery": BATTERY | {"charge_efficiency": 92}}, "battery.charge_efficiency = 92"),
    ],
)
def test_bad_input_is_named(service, change, message):
    response = service.http.post("/v1/plan/battery", json=BATTERY_PROBLEM | change)
    assert response.status_code == 422
    assert message in response.json()["detail"]
