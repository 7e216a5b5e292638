from datetime import timedelta
from itertools import permutations

import pytest


@pytest.fixture(autouse=True)
def _stored(service, office):
    service.put(office | {"max_import_kw": 100})


@pytest.fixture
def period(service):
    def between(start_hours, end_hours, value):
        times = (service.clock.now + timedelta(hours=each) for each in (start_hours, end_hours))
        start, end = (f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in times)
        return {"start": start, "end": end, "value": value}

    return between


def adding(*overrides):
    return {"add_overrides": list(overrides)}


def dropped(answer):
    return [each for each in answer["notices"] if each["kind"] == "override_dropped"]


def test_a_number_becomes_the_default_and_an_override_is_added_once(service, period):
    today, tomorrow = period(0, 2, 70), period(24, 26, 80)
    for override in (today, tomorrow, tomorrow):
        answer = service.post(max_import_kw=adding(override))
        assert (answer["grid_kw"], dropped(answer)) == (70, [])
    assert service.get()["max_import_kw"] == {"default": 100, "overrides": [today, tomorrow]}


@pytest.mark.parametrize("oldest", [95, None, {"default": 95, "overrides": []}])
def test_no_order_of_posts_and_no_repeat_loses_an_addition(service, office, period, oldest):
    first, second = period(0, 2, 70), period(1, 3, 80)
    limits = [oldest, adding(first) | {"default": 95}, adding(second) | {"default": 90}]
    posts = [
        {"measured_at": service.clock.ago(40 - 10 * index), "max_import_kw": limit}
        for index, limit in enumerate(limits)
    ]
    for order in permutations(posts):
        service.put(office | {"max_import_kw": 100})
        for post in order * 2:
            service.http.post("/v1/sites/hq/state", json=post)
        assert service.get()["max_import_kw"] == {"default": 90, "overrides": [first, second]}


def test_an_override_that_is_posted_anew_outranks_one_that_came_between(service, period):
    for value in (70, 80, 70):
        answer = service.post(max_import_kw=adding(period(0, 2, value)))
    assert answer["grid_kw"] == 70


def test_what_is_stored_does_not_grow_with_overrides_that_have_ended(service, period):
    for _ in range(10):
        service.clock.advance(86_400)
        service.post(max_import_kw=adding(period(1, 2, 70)))
    assert len(service.get()["max_import_kw"]["overrides"]) == 2
    assert service.controller.store.site("hq").record.control_state.count("max_import_kw\\n") == 2


def test_a_price_and_a_forecast_take_additions_too(service, period):
    price, load = period(0, 1, 0.9), period(0, 1, 33)
    answer = service.post(
        eans={"main": {"import_price": adding(price)}},
        assets={"load": {"forecast_kw": adding(load)}},
    )
    assert answer["import_price"] == {"main": 0.9}
    assert service.get()["eans"][0]["assets"][0]["forecast_kw"] == {"overrides": [load]}


def test_a_partial_post_keeps_a_good_addition_and_names_a_bad_one(service, period):
    state = {"max_import_kw": adding(period(0, 1, 70)), "transport_cost": adding(period(1, 0, 1))}
    answer = service.http.post("/v1/sites/hq/state?partial=true", json=state).json()
    assert answer["grid_kw"] == 70
    assert [each["field"] for each in answer["refused"]] == ["transport_cost.add_overrides[0]"]


def test_an_addition_needs_a_value_to_return_to_and_a_limit_has_no_sign(service, period):
    assert "give a default" in service.refused(contract_export_kw=adding(period(0, 1, 5)))
    assert "write 5" in service.refused(max_import_kw=adding(period(0, 1, -5)))


def test_a_put_refuses_additions(service, office, period):
    limited = office | {"max_import_kw": {"default": 9} | adding(period(0, 1, 5))}
    responses = [service.http.put("/v1/sites/hq", json=limited)]
    office["eans"][0]["assets"][0]["forecast_kw"] = adding(period(0, 1, 5))
    responses.append(service.http.put("/v1/sites/hq", json=office))
    for response in responses:
        assert response.status_code == 422
        assert "add_overrides is for a state post" in response.json()["detail"]


@pytest.mark.parametrize("limit", [{"overrides": []}, 100, None])
def test_a_post_that_drops_an_override_before_its_end_says_so(service, period, limit):
    service.post(max_import_kw=adding(period(-2, -1, 60), period(3, 4, 70)))
    (notice,) = dropped(service.post(max_import_kw=limit))
    assert notice["message"].startswith("max_import_kw has lost an override that had not ended: 70")
    assert "more" not in notice["message"]


def test_a_put_that_drops_an_override_says_so_and_one_that_keeps_it_does_not(
    service, office, period
):
    service.post(eans={"main": {"import_price": adding(period(0, 1, 0.9))}})
    assert dropped(service.put(service.get())) == []
    assert [each["id"] for each in dropped(service.put(office))] == ["main"]
