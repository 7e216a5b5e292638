"""The clock starts on Sunday 1 June 2025, at 14:00 in Amsterdam."""

import pytest

NOON = "2025-06-01T12:00:00Z"


def hourly(start, *values):
    return {"start": start, "step_minutes": 60, "values": list(values)}


def price(answer):
    return answer["cost"]["supplier"] / answer["grid_kw"]


@pytest.fixture
def office(office):
    return office | {"max_age_seconds": None}


def test_an_override_outranks_the_week_and_can_be_posted_alone(service, office):
    week = {
        "default": 100,
        "weekly": [{"days": ["sun"], "start": "15:00", "end": "01:00", "value": 80}],
    }
    assert service.put(office | {"max_import_kw": week})["grid_kw"] == 100
    override = {
        "start": "2025-06-01T16:00:00+02:00",
        "end": "2025-06-01T17:00:00+02:00",
        "value": 65,
    }
    service.post(max_import_kw={"overrides": [override]})
    assert [service.tick(hours * 3600)["grid_kw"] for hours in (1, 1, 1, 7, 1)] == [
        80,
        65,
        80,
        80,
        100,
    ]


def test_posted_series_extend_each_other_whatever_their_steps(service, office):
    service.put(office)
    service.post(eans={"main": {"import_price": hourly(NOON, 0.1, 0.2)}})
    later = {"start": "2025-06-01T13:30:00Z", "values": [0.3, None, 0.4]}
    prices = [price(service.post(eans={"main": {"import_price": later}}))]
    prices += [price(service.tick(minutes * 60)) for minutes in (60, 30, 15, 15)]
    assert prices == pytest.approx([0.1, 0.2, 0.3, 0.2, 0.4])


@pytest.mark.parametrize("hours", [-5, 1, 3, 24 * 40])
def test_a_missing_price_is_a_marked_estimate_and_never_0(service, office, hours):
    office["eans"][0]["import_price"] = hourly(NOON, 0.2, None, 0.2)
    assert service.put(office)["notices"] == []
    answer = service.tick(hours * 3600)
    assert price(answer) == pytest.approx(0.2)
    assert [(each["kind"], each["id"]) for each in answer["notices"]] == [("estimate", "main")]


@pytest.mark.parametrize(
    ("timeline", "words"),
    [
        ({}, "never 0"),
        ({"weekly": [{"value": 5}]}, "never 0"),
        ({"values": [1]}, "need a start"),
        ({"default": 1, "start": NOON}, "give its values"),
        ({"defualt": 1}, "did you mean 'default'"),
        ({"default": -5}, "no sign"),
        (hourly("2025-06-01T12:00:00", 1), "offset"),
        (hourly(NOON, "unavailable"), "valid number"),
        (hourly(NOON, *[1] * 200) | {"step_minutes": 50_000}, "check step_minutes"),
        ({"default": 1, "weekly": [{"start": "7:30", "value": 5}]}, "such as 07:30"),
        ({"default": 1, "weekly": [{"days": ["monday"], "value": 5}]}, "'mon'"),
        ({"default": 1, "overrides": [{"start": NOON, "end": NOON, "value": 5}]}, "not after"),
    ],
)
def test_a_bad_timeline_is_refused_with_its_field_and_cause(service, office, timeline, words):
    service.put(office)
    put = service.http.put("/v1/sites/hq", json=office | {"max_import_kw": timeline})
    for detail in (put.json()["detail"], service.refused(max_import_kw=timeline)):
        assert "max_import_kw" in detail
        assert words in detail
        assert "<" not in detail


@pytest.mark.parametrize("kind", ["batery", 5, ["pv"]])
def test_an_unknown_kind_names_the_asset_and_the_kinds(service, office, kind):
    office["eans"][0]["assets"][0]["kind"] = kind
    for response in (
        service.http.put("/v1/sites/hq", json=office),
        service.http.post("/v1/solve", json=office),
    ):
        assert response.status_code == 422
        assert all(part in response.json()["detail"] for part in ("asset 'load'", "battery, pv"))
