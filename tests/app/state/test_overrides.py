import pytest


def order(service, path, **body):
    method = "PUT" if body else "DELETE"
    url = f"/v1/sites/hq/{path}"
    return service.http.request(method, url, json=body or None).raise_for_status().json()


@pytest.fixture
def site(service, office):
    office["eans"][0]["assets"][1]["fallback_kw"] = 5
    service.put(office := office | {"max_age_seconds": None})
    return office


def test_a_pause_holds_the_fallback_through_posts_puts_and_restarts(service, site):
    assert order(service, "pause", minutes=10)["setpoints_kw"]["charger"] == 5
    assert service.post(max_import_kw=90)["setpoints_kw"]["charger"] == 5
    assert service.put(site)["paused_until"] == "2025-06-01T12:10:00Z"
    service.restart(after_seconds=540)
    assert service.get("/setpoints")["setpoints_kw"]["charger"] == 5
    answer = service.tick()
    assert (answer["setpoints_kw"]["charger"], answer["paused_until"]) == (40, None)


def test_a_put_that_mends_a_damaged_site_keeps_its_pause(service, site):
    order(service, "pause", minutes=10)
    row = service.controller.store.site("hq")
    assert service.controller.store.swap([(row, row.record._replace(document="{}"))])
    assert service.put(site)["setpoints_kw"]["charger"] == 5


def test_a_pin_outlasts_puts_and_restarts_and_the_others_make_up_for_it(service, site):
    assets = site["eans"][0]["assets"]
    assets.append(assets[1] | {"id": "bay/2", "deviation_cost": 0.4})
    service.put(site)
    order(service, "pins/bay/2", power_kw=30, minutes=5)
    service.put(site)
    service.restart(after_seconds=240)
    answer = service.get("/setpoints")
    assert answer["setpoints_kw"] == {"load": 60, "charger": 10, "bay/2": 30}
    assert answer["pins"] == {"bay/2": {"power_kw": 30, "until": "2025-06-01T12:05:00Z"}}
    answer = service.tick()
    assert (answer["setpoints_kw"]["bay/2"], answer["pins"]) == (0, {})


def test_a_pin_gives_way_to_bounds_but_not_to_limits(service, site):
    assert order(service, "pins/charger", power_kw=50, minutes=5)["status"] == "over_limit"
    answer = service.post(assets={"charger": {"max_kw": 20}})
    assert answer["setpoints_kw"]["charger"] == 20
    assert [notice["kind"] for notice in answer["notices"]] == ["pin_limited"]


def test_a_pause_outranks_a_pin_which_outranks_stale_data(service, site):
    service.post(max_age_seconds=30)
    order(service, "pins/charger", power_kw=12, minutes=5)
    assert service.tick()["setpoints_kw"]["charger"] == 12
    assert order(service, "pause", minutes=5)["setpoints_kw"]["charger"] == 5
    assert order(service, "pause")["setpoints_kw"]["charger"] == 12
    assert order(service, "pins/charger")["setpoints_kw"]["charger"] == 5


def test_a_pinned_battery_stops_when_it_is_full(service, site):
    battery = {"id": "store", "kind": "battery", "capacity_kwh": 10, "soc_kwh": 9}
    site["eans"][0]["assets"].append(battery | {"max_charge_kw": 30, "max_discharge_kw": 30})
    service.put(site)
    first_kw = order(service, "pins/store", power_kw=30, minutes=60)["setpoints_kw"]["store"]
    later_kw = [service.tick()["setpoints_kw"]["store"] for _ in range(3)]
    assert [first_kw, *later_kw] == pytest.approx([30, 30, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("asset", "body", "cause"),
    [
        ("charger", {"power_kw": 51, "minutes": 5}, "power_kw = 51.0: it can take 0 to 50 kW"),
        ("load", {"power_kw": 60, "minutes": 5}, "not controllable"),
        ("chargr", {"power_kw": 5, "minutes": 5}, "'charger'"),
        ("charger", {"power_kw": 5}, "minutes: is required"),
        ("charger", {"power_kw": 5, "minutes": 1e30}, "minutes"),
    ],
)
def test_a_pin_that_cannot_be_is_refused(service, site, asset, body, cause):
    before = service.controller.store.site("hq")
    response = service.http.put(f"/v1/sites/hq/pins/{asset}", json=body)
    assert (response.status_code, service.controller.store.site("hq")) == (422, before)
    assert cause in response.json()["detail"]
