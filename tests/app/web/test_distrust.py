"""What the page says of sensors and devices that misbehave."""

import json
from datetime import timedelta

import pytest

from app.site import ManagedSite
from app.store.overview import WARNING_KINDS
from app.store.tables import sites
from app.web.status import WARNING_LABELS
from app.web.timeline_charts import timeline_charts
from tests.app.web.test_views import text_of

NEW_FIELDS = ("uncapped", "unmetered_kw", "expected_kw", "unvouched", "refused")


def store_answer(service, answer):
    text = json.dumps(answer, separators=(",", ":"))
    with service.controller.store.engine.begin() as connection:
        connection.execute(sites.update().values(answer=text))


def put(service, document):
    return service.http.put("/v1/sites/hq", json=document).raise_for_status().json()


def post(service, **state):
    response = service.http.post("/v1/sites/hq/state", params={"partial": True}, json=state)
    return response.raise_for_status().json()


@pytest.mark.parametrize("kind", sorted({*WARNING_KINDS, *WARNING_LABELS}))
def test_the_ranking_and_the_verdict_agree_on_each_kind_of_warning(service, office, kind):
    notices = [{"kind": kind, "id": "charger", "message": "it is so"}]
    store_answer(service, put(service, office) | {"notices": notices})
    shown = text_of(service, "/page/fleet")
    assert "In trouble 0 Need a look 1 Fine 0" in shown
    assert f"hq {WARNING_LABELS[kind]}" in shown


def test_an_answer_without_the_newer_fields_is_fine_and_so_is_a_mere_note(service, office):
    answer = {key: value for key, value in put(service, office).items() if key not in NEW_FIELDS}
    store_answer(service, answer | {"notices": [{"kind": "estimate", "id": None, "message": "x"}]})
    assert "In trouble 0 Need a look 0 Fine 1" in text_of(service, "/page/fleet")
    assert "Note. The site: x." in text_of(service, "/page/sites/hq")
    assert service.metric("unvouched_limits", site="hq") == service.metric("unvouched_sites") == 0


def test_a_limit_that_cannot_be_vouched_for_is_trouble_and_is_told_once(service, office):
    put(service, office)
    service.tick(200)
    assert "In trouble 1 Need a look 0 Fine 0" in text_of(service, "/page/fleet")
    shown = text_of(service, "/page/sites/hq")
    assert "Limit in doubt. The site may be over its import limit unseen" in shown
    assert shown.count("vouched") == 1


def test_a_refused_reading_is_named(service, office):
    put(service, office)
    post(service, assets={"load": {"measured_kw": "n/a"}})
    assert "Reading refused. asset &#39;load&#39;: measured_kw" in text_of(
        service, "/page/sites/hq"
    )
    assert "In trouble 0 Need a look 1 Fine 0" in text_of(service, "/page/fleet")


def test_an_asset_that_delivers_less_is_told_once_and_shows_what_it_counts_for(service, office):
    put(service, office)
    for _ in range(2):
        service.clock.advance(60)
        answer = post(service, assets={"load": {}, "charger": {"measured_kw": 12}})
    assert "charger" in answer["not_following_kw"]
    shown = text_of(service, "/page/sites/hq")
    assert "Delivers less. charger: it has taken only 12 kW" in shown
    assert "40.0 counted at 12.0" in shown
    assert "Not following" not in shown


@pytest.mark.parametrize(
    ("meter_kw", "told", "untold"),
    [
        (110, "10 kW more than the import limit allows", "Over limit"),
        (190, "Over limit", "Limit passed"),
    ],
)
def test_a_breach_on_the_meter_is_told_once(service, office, meter_kw, told, untold):
    office["eans"][0]["measured_kw"] = 60
    put(service, office)
    service.clock.advance(60)
    post(service, eans={"main": {"measured_kw": meter_kw}})
    shown = text_of(service, "/page/sites/hq")
    assert told in shown
    assert untold not in shown


def test_the_unmetered_load_has_a_row_and_free_pv_says_no_cap(service):
    pv = {"id": "roof", "kind": "pv", "rated_kw": 80, "measured_kw": -20}
    put(service, {"eans": [{"id": "main", "measured_kw": 15, "assets": [pv]}]})
    shown = text_of(service, "/page/sites/hq")
    assert "Unmetered load the meter less the assets \N{EN DASH} \N{EN DASH} 35.0" in shown
    assert "no cap" in shown
    assert "more." not in shown


def test_the_power_chart_stacks_the_unmetered_load_and_what_is_expected(service, office):
    site, now = ManagedSite.model_validate(office), service.clock.now

    def power(**answer):
        past = [{"computed_at": (now - timedelta(hours=1)).isoformat(), "grid_kw": 42} | answer]
        return timeline_charts(site, past, None, now.timestamp())[0]

    load = {"unmetered_kw": {"main": 30}}
    chart = power(setpoints_kw={"charger": 50}, expected_kw={"charger": 12}, **load)
    assert list(chart.legend) == ["Unmetered load", "charger", "Grid"]
    assert chart.paths == power(setpoints_kw={"charger": 12}, **load).paths
    assert chart.paths != power(setpoints_kw={"charger": 50}, **load).paths
