import pytest

LOAD, CHARGER = {"load": {}}, {"charger": {}}


def test_age_counts_from_the_measurement(service, office):
    service.put(office)
    assert service.post(measured_at=service.clock.ago(1200), assets=LOAD)["stale"] == ["load"]
    assert service.post(assets=LOAD)["stale"] == []
    assert service.post(measured_at=service.clock.ago(1200), assets=LOAD)["stale"] == []


def test_a_put_refreshes_every_asset(service, office):
    service.put(office)
    assert service.tick(180)["stale"] == []
    assert service.tick(1)["stale"] == ["load", "charger"]
    assert service.put(office)["stale"] == []


def test_an_asset_has_the_age_limit_of_the_site_unless_it_has_its_own(service, office):
    office["eans"][0]["assets"][0]["max_age_seconds"] = 180
    service.put(office | {"max_age_seconds": 30})
    assert service.tick()["stale"] == ["charger"]


def test_only_the_stale_one_of_five_devices_falls_back(service):
    device = {"min_kw": 0, "max_kw": 10, "optimum_kw": 10, "deviation_cost": 1, "fallback_kw": 3}
    service.put({"eans": [{"id": "main", "assets": [{"id": name} | device for name in "abcde"]}]})
    service.clock.advance(200)
    answer = service.post(assets={name: {} for name in "abde"})
    assert answer["stale"] == ["c"]
    assert answer["setpoints_kw"] == {"a": 10, "b": 10, "c": 3, "d": 10, "e": 10}
    assert service.post(assets={"c": {}})["setpoints_kw"]["c"] == 10


def test_no_import_rises_while_a_load_is_quiet(service, office):
    service.put(office)
    service.clock.advance(200)
    answer = service.post(assets=CHARGER, max_import_kw=200)
    assert (answer["stale"], answer["setpoints_kw"]) == (["load"], {"load": 60, "charger": 40})
    assert service.post(max_import_kw=90)["setpoints_kw"]["charger"] == 30
    assert service.post(max_import_kw=200)["setpoints_kw"]["charger"] == 30
    assert service.post(assets=LOAD)["setpoints_kw"]["charger"] == 50


def test_bounds_still_hold_while_a_load_is_quiet(service, office):
    service.put(office)
    service.clock.advance(200)
    answer = service.post(assets={"charger": {"min_kw": 45}}, max_import_kw=200)
    assert answer["setpoints_kw"]["charger"] == 45


def test_a_quiet_load_is_not_counted_on_to_take_up_export(service, office):
    pv = {"id": "pv", "min_kw": -200, "max_kw": 0, "optimum_kw": -200, "deviation_cost": 0.1}
    office["eans"][0]["assets"][1] = pv
    assert service.put(office)["grid_kw"] == -140
    service.clock.advance(200)
    answer = service.post(assets={"pv": {}}, max_export_kw=100)
    assert (answer["status"], answer["setpoints_kw"]["pv"]) == ("optimal", pytest.approx(-100))
    assert answer["unvouched"] == [{"limit": "max_import_kw", "scope": "site", "id": None}]
    answer = service.post(assets=LOAD)
    assert (answer["setpoints_kw"]["pv"], answer["unvouched"]) == (pytest.approx(-160), [])


def test_a_quiet_load_holds_back_only_those_that_share_a_limit_with_it(service, office):
    other = office["eans"][0]["assets"][1] | {"id": "other", "max_kw": 10}
    office["eans"][0]["max_import_kw"] = office.pop("max_import_kw")
    office["eans"].append({"id": "second", "assets": [other]})
    service.put(office)
    service.clock.advance(200)
    posted = CHARGER | {"other": {"max_kw": 50}}
    answer = service.post(assets=posted, eans={"main": {"max_import_kw": 200}})
    assert answer["setpoints_kw"] == {"load": 60, "charger": 40, "other": 50}


def test_the_controller_holds_what_it_needs_when_the_network_drops(service, office):
    office["eans"][0]["assets"][1]["fallback_kw"] = 6
    answer = service.put(office)
    assert answer["computed_at"] == "2025-06-01T12:00:00Z"
    assert answer["valid_until"] == "2025-06-01T12:03:00Z"
    assert answer["fallback_kw"] == {"load": 60, "charger": 6}


def test_the_fallback_of_pv_is_its_cap_even_at_night(service):
    pv = {"id": "pv", "kind": "pv", "available_kw": 0, "fallback_kw": -50}
    answer = service.put({"eans": [{"id": "main", "assets": [pv]}]})
    assert (answer["setpoints_kw"], answer["fallback_kw"]) == ({"pv": 0}, {"pv": -50})
