from itertools import permutations

import pytest


@pytest.fixture(autouse=True)
def _stored(service, office):
    service.put(office)


def load(power_kw):
    return {"load": {"measured_kw": power_kw}}


def test_a_post_changes_only_what_it_names(service, office):
    answer = service.post(assets=load(70), eans={"main": {"import_price": 0.3}}, max_import_kw=90)
    assert answer["setpoints_kw"] == {"load": 70, "charger": 20}
    office["max_import_kw"] = 90
    office["eans"][0]["import_price"] = 0.3
    office["eans"][0]["assets"][0]["measured_kw"] = 70
    assert service.get() == office


def test_the_newest_measurement_of_each_field_wins_in_any_order_and_twice(service, office):
    posts = [
        {"measured_at": service.clock.ago(30), "assets": load(10), "max_import_kw": 95},
        {"measured_at": service.clock.ago(20), "assets": load(20), "max_export_kw": 5},
        {"measured_at": service.clock.ago(10), "assets": load(80), "max_export_kw": None},
    ]
    for order in permutations(posts):
        service.put(office)
        for post in order * 2:
            assert service.post(**post)["stale"] == []
        assert service.get("/setpoints")["setpoints_kw"] == {"load": 80, "charger": 15}
        assert "max_export_kw" not in service.get()


def test_a_post_without_a_time_wins_over_a_clock_that_runs_ahead(service):
    service.post(measured_at=service.clock.ago(-30), assets=load(10))
    assert service.post(assets=load(80))["setpoints_kw"]["load"] == 80


def test_null_removes_a_field(service):
    assert service.post(max_import_kw=None)["setpoints_kw"]["charger"] == 50
    service.post(eans={"main": {"import_price": None, "supplier_cost": 0.1}})
    assert "import_price" not in service.get()["eans"][0]


def test_a_null_age_means_never_as_in_the_document(service):
    service.post(assets={"load": {"max_age_seconds": None}})
    assert service.tick(3600)["stale"] == ["charger"]


def test_every_form_of_cost_survives_storing(service):
    cost = {"down": [{"kw": 5, "cost": 0.1}, {"kw": 5, "cost": 0.5}], "up": 0.2}
    service.post(assets={"charger": {"deviation_cost": cost}}, max_import_kw=200)
    assert service.tick()["setpoints_kw"]["charger"] == 45
    assert service.get()["eans"][0]["assets"][1]["deviation_cost"] == cost


def test_zero_is_a_reading(service):
    assert service.post(assets=load(0))["setpoints_kw"] == {"load": 0, "charger": 50}


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"assets": load("unavailable")}, "asset 'load': measured_kw = \"unavailable\""),
        ({"assets": load(True)}, "asset 'load': measured_kw = true"),
        ({"assets": load(None)}, "asset 'load': give measured_kw"),
        ({"assets": load(60_000)}, "in watts, send 60"),
        ({"assets": {"charger": {"measured_kw": 50_000}}}, "in watts, send 50"),
        ({"assets": {"charger": {"min_kw": 60}}}, "asset 'charger': min_kw 60 is above max_kw 50"),
        ({"assets": {"charger": {"max_kW": 6}}}, "did you mean 'max_kw'?"),
        ({"assets": {"charger": {"id": "other"}}}, "unknown field"),
        ({"assets": {"chargr": {}}}, "asset 'chargr': is not in this site; did you mean 'charger'"),
        ({"eans": {"mian": {}}}, "EAN 'mian': is not in this site; did you mean 'main'"),
        ({"assets": [{"id": "load"}]}, "should be an object"),
        ({"max_export_kw": -300}, "no sign"),
        ({"measured_at": "2025-06-01T12:00:00"}, "with an offset"),
        ({"measured_at": 1748779200}, "with an offset"),
        ({"measured_at": "0001-01-01T00:00:00+02:00"}, "with an offset"),
        ({"measured_at": "2025-06-01T14:00:00Z"}, "7200 seconds in the future"),
    ],
)
def test_bad_state_is_named_and_changes_nothing(service, state, words):
    assert words in service.refused(**state)


def test_bad_input_is_refused_even_when_it_is_outdated(service):
    service.post(assets=load(70))
    assert "measured_kw" in service.refused(measured_at=service.clock.ago(9), assets=load("x"))


def test_good_bad_good_input_gives_the_same_answer_twice(service):
    first = service.post(assets=load(70))
    service.refused(assets=load(5) | {"charger": {"min_kw": 99}})
    third = service.post(assets=load(70))
    assert first | {"solve_seconds": 0} == third | {"solve_seconds": 0}


@pytest.mark.parametrize("reading", [{}, {"measured_kw": 880}])
def test_a_reading_that_fitted_never_blocks_narrower_bounds(service, reading):
    service.post(assets={"charger": {"max_kw": 1000, "measured_kw": 900}})
    answer = service.post(assets={"charger": {"max_kw": 11} | reading})
    assert answer["setpoints_kw"]["charger"] == 11


def test_a_throttled_limit_does_not_turn_a_true_reading_into_watts(service):
    service.post(max_import_kw=1, assets=load(1) | {"charger": {"max_kw": 1}})
    assert service.post(assets=load(600))["status"] == "over_limit"


def test_without_limits_only_an_enormous_reading_counts_as_watts(service):
    assert service.post(max_import_kw=None, assets=load(3))["grid_kw"] == 53
    assert "watts" in service.refused(assets=load(50_000))
    assert service.post(assets=load(5000))["grid_kw"] == 5050
