import re

import pytest

from app.store.tables import sites


def text_of(service, path, **query):
    html = service.http.get(path, params=query).raise_for_status().text
    return " ".join(re.sub("<[^>]*>", " ", html).split())


def test_trouble_comes_first_and_a_search_takes_its_text_as_it_is(service, office):
    service.put(office, "a_stale")
    service.clock.advance(600)
    service.state.tick()
    for name, limit_kw in (("a%fine", 100), ("z_over", 10)):
        service.put(office | {"max_import_kw": limit_kw}, name)
    shown = text_of(service, "/page/fleet")
    assert re.search("a_stale .* z_over Over limit .* a%fine Fine", shown)
    # A silent load leaves a limit unvouched, which is trouble too.
    assert shown.startswith("Fleet In trouble 2 Need a look 0 Fine 1")
    assert "stale" not in text_of(service, "/page/fleet", search="A%")
    service.clock.advance(600)
    assert text_of(service, "/page/fleet").count("No setpoints") == 3


def test_a_large_fleet_comes_in_pages_and_an_unreadable_site_spoils_none(service, office):
    for number in range(52):
        service.put(office, f"site{number:02}")
    with service.controller.store.engine.begin() as connection:
        connection.execute(sites.update().where(sites.c.id == "site51").values(document="{"))
    assert re.findall(r"site\d+ \w+", text_of(service, "/page/fleet", page=2)) == [
        "site50 Fine",
        "site51 Unreadable",
    ]


def test_the_saving_of_raw_curves_adds_up_until_midnight_without_the_peak(service, office):
    office["eans"][0]["import_price"] = 0.7
    service.put(office | {"max_age_seconds": None, "peak_price_per_kw": 3, "month_peak_kw": 60})
    for _ in range(30):
        service.tick()
    assert "Saving today €5.00" in text_of(service, "/page/sites/hq")
    service.tick(10 * 3600)
    assert "Saving today €0.00" in text_of(service, "/page/sites/hq")


@pytest.mark.parametrize("view", ["", "/why", "/what-if"])
@pytest.mark.parametrize(
    "assets",
    [
        [],
        [{"id": "load", "measured_kw": 0}],
        [{"id": f"a{n}", "min_kw": 0, "max_kw": 1} for n in range(300)],
    ],
)
def test_odd_sites_have_every_view(service, assets, view):
    service.put({"eans": [{"id": "main", "assets": assets}]})
    service.tick(-3600)
    assert "hq" in text_of(service, f"/page/sites/hq{view}")


def test_the_page_allows_only_its_own_scripts(service):
    policy = service.http.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert "unsafe" not in policy


def test_a_search_ignores_case_in_any_script_and_a_limit_keeps_its_decimal(service, office):
    service.put(office | {"max_import_kw": 63.2}, "Ελλάδα")
    assert "63.2 kW import, of 63.2" in text_of(service, "/page/fleet", search="ελλ")


def test_what_if_starts_from_the_real_setpoints_and_lists_what_moves_most(service, office):
    assets = office["eans"][0]["assets"]
    assets[1]["ramp_kw_per_minute"] = 5
    assets[:0] = [{"id": f"idle{number}", "min_kw": 0, "max_kw": 1} for number in range(120)]
    service.put(office)
    shown = text_of(service, "/page/sites/hq/what-if", max_import_kw=90)
    assert "Change charger 5.0 30.0 +25.0" in shown
    assert "And 21 more" in shown
