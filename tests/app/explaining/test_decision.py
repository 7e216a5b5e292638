"""Reasons and what-if, where something other than a price or a limit holds an asset."""

import random

import pytest

ON_OFF = {"min_kw": 0, "max_kw": 20, "optimum_kw": 20, "allowed_kw": [[0, 0], [20, 20]]}
PUMP = {"id": "pump", "deviation_cost": 0.6} | ON_OFF
BATTERY = {"id": "battery", "kind": "battery", "capacity_kwh": 100, "soc_kwh": 50}
BATTERY |= {"max_charge_kw": 40, "max_discharge_kw": 40}


def with_asset(office, asset):
    office["eans"][0]["assets"].append(asset)
    return office


def load(service, power_kw):
    service.clock.advance(10)
    return service.post(assets={"load": {"measured_kw": power_kw}})


def test_an_asset_on_its_way_to_its_pin_says_so(service, office):
    office["eans"][0]["assets"][1]["ramp_kw_per_minute"] = 5
    service.put(office)
    service.http.put("/v1/sites/hq/pins/charger", json={"power_kw": 40, "minutes": 5})
    assert service.get("/why")["reasons"]["charger"] == (
        "Held at 5 kW: an operator has pinned it, and this is as near to 40 kW as it can be now."
    )


def test_a_resting_asset_is_not_called_the_cheapest(service, office):
    service.put(with_asset(office, PUMP | {"min_rest_minutes": 30}))
    load(service, 95)
    load(service, 60)
    assert service.get("/why")["reasons"] == {
        "charger": "Held back by 10 kW: "
        "the import limit is reached, and this is the cheapest asset that can move now.",
        "pump": "Held at 0 kW: its minimum run or rest time keeps it there.",
    }
    assert service.get("/why", max_import_kw=100)["setpoints_kw"]["pump"] == 20


@pytest.mark.parametrize(
    ("fields", "load_kw", "sentence"),
    [
        ({"ramp_kw_per_minute": 5, "measured_kw": 30}, 90, "Held at 25 kW: its ramp keeps it"),
        ({"reserve_kwh": 60}, 120, "Discharges at 20 kW: the import limit is reached"),
        ({"soc_kwh": 2, "floor_kwh": 20}, 0, "Charges at 40 kW: it refills its floor and reserve."),
    ],
)
def test_a_battery_is_told_by_its_own_power(service, office, fields, load_kw, sentence):
    office["eans"][0]["assets"][0]["measured_kw"] = load_kw
    answer = service.http.post("/v1/solve", json=with_asset(office, BATTERY | fields)).json()
    assert answer["reasons"]["battery"].startswith(sentence)


def test_what_if_lets_nothing_rise_behind_a_stale_load(service, office):
    office["eans"][0]["assets"][0]["max_age_seconds"] = 5
    service.put(office)
    service.tick()
    tried = service.get("/why", max_import_kw=200)["setpoints_kw"]
    assert tried == service.post(max_import_kw=200)["setpoints_kw"] == {"load": 60, "charger": 40}


@pytest.mark.parametrize("seed", range(12))
def test_every_view_opens_whatever_holds_the_assets(service, office, seed):
    dice = random.Random(seed)
    manners = ["ramp_kw_per_minute", "min_run_minutes", "min_rest_minutes", "switch_threshold"]
    for asset in with_asset(office, dict(PUMP))["eans"][0]["assets"][1:]:
        asset[dice.choice(manners)] = 5
    service.put(office)
    for _ in range(4):
        pin = {"power_kw": dice.choice([0, 20]), "minutes": 0.3}
        service.http.put(f"/v1/sites/hq/pins/{dice.choice(['pump', 'charger'])}", json=pin)
        answer = load(service, dice.uniform(0, 110))
        why = service.get("/why")
        moved = {
            name for name, kw in why["optimum_kw"].items() if answer["setpoints_kw"][name] != kw
        }
        assert why["reasons"].keys() == moved | answer["pins"].keys()
        for view in ("", "/why", "/what-if?import_price=0.9"):
            service.http.get(f"/page/sites/hq{view}").raise_for_status()


def test_an_asset_whose_id_reads_as_a_path_cannot_be_pinned(service, office):
    service.put(with_asset(office, PUMP | {"id": ".."}))
    refusal = service.http.put("/v1/sites/hq/pins/%2E%2E", json={"power_kw": 0, "minutes": 5})
    assert "its id reads as a relative path" in refusal.json()["detail"]


def test_panels_gave_what_they_could_before_their_first_setpoint(service, office):
    service.clock.advance(600)
    panels = {"id": "pv", "kind": "pv", "available_kw": 90}
    answer = service.put(with_asset(office | {"settlement": "quarter"}, panels))
    assert answer["quarter"]["eans_kwh"]["main"] == pytest.approx((60 - 90) / 6)
