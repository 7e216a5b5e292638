"""The page in a real browser, against the real service."""

import re
from contextlib import ExitStack
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect

from app.demo.runner import Demo
from app.server import running
from app.settings import Settings

ADMIN = "an-admin-token-that-is-long-enough"
ODD = "<img src=x onerror=alert(1)> & ?#%"
PHONE = {"width": 360, "height": 740}

expect.set_options(timeout=15_000)


@pytest.fixture
def serve(sqlite_url):
    with ExitStack() as stack:

        def start(**settings):
            url = stack.enter_context(
                running(Settings(database_url=sqlite_url, workers=0, **settings))
            )
            headers = {"Authorization": f"Bearer {ADMIN}"}
            return url, stack.enter_context(
                httpx.Client(base_url=url, headers=headers, trust_env=False)
            )

        yield start


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_an_empty_service_says_how_to_start_and_then_shows_the_site_by_itself(page, serve, office):
    url, http = serve()
    page.goto(url)
    expect(page.locator("pre")).to_contain_text(f"kwartier send site.yaml --url {url}")
    http.put("/v1/sites/hq", json=office)
    expect(page.locator("tbody tr")).to_contain_text(["hq Fine 100 kW import, of 100"])
    page.get_by_label("Find a site").fill("nothing")
    expect(page.locator("tbody")).to_have_text("No site matches.")
    expect(page.get_by_label("Find a site")).to_be_focused()


def test_by_keyboard_from_the_fleet_to_why_and_what_if(page, serve, office):
    url, http = serve()
    before = http.put("/v1/sites/hq", json=office).json()
    page.goto(url)
    expect(page.locator("h1")).to_have_text("Fleet")
    for keys, shown in (("Tab Tab Enter", "Assets"), ("Tab Tab Tab Enter", "Why these setpoints")):
        for key in keys.split():
            page.keyboard.press(key)
        expect(page.locator("h2").first).to_contain_text(shown)
    expect(page.locator(".reasons")).to_contain_text(
        "Held back by 10 kW: the import limit is reached"
    )
    expect(page.locator("circle.chosen")).to_be_visible()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.get_by_label("Import limit").press_sequentially("75")
    expect(page.locator("tbody tr").first).to_contain_text("charger 40.0 15.0")
    assert http.get("/v1/sites/hq/setpoints").json()["setpoints_kw"] == before["setpoints_kw"]


def test_names_stay_text_while_an_operator_pins_and_pauses(page, serve, office):
    url, http = serve()
    office["eans"][0]["assets"][1]["id"] = asset = f"</option>/{ODD}"
    http.put(f"/v1/sites/{quote(ODD, safe='')}", json=office)
    page.goto(url)
    page.get_by_role("link", name=ODD).click()
    page.get_by_label("Power, kW").fill("7")
    page.get_by_role("button", name="Pin the asset").click()
    expect(page.locator("#remarks")).to_contain_text(f"{asset} is held at 7.0 kW")
    page.get_by_role("button", name="Release").click()
    page.get_by_role("button", name="Pause the site").click()
    expect(page.locator("#remarks li")).to_have_text([re.compile("^Paused")])
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#verdict")).to_contain_text("Fine")
    assert page.locator("img").count() == 0


def test_a_refused_pin_is_told(page, serve, office):
    url, http = serve()
    http.put("/v1/sites/hq", json=office)
    page.goto(f"{url}/#/sites/hq")
    page.get_by_label("Power, kW").fill("99")
    page.get_by_role("button", name="Pin the asset").click()
    expect(page.get_by_role("alert")).to_contain_text("it can take 0 to 50 kW")
    assert "422" in page.faults.pop()


def test_each_token_shows_what_it_may_see(page, serve, office):
    url, http = serve(admin_token=ADMIN)
    for name in ("hq", "shop"):
        http.put(f"/v1/sites/{name}", json=office)
    own, reader = (
        http.post(path).json()["token"] for path in ("/v1/sites/hq/tokens", "/v1/read-tokens")
    )

    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")

    page.goto(f"{url}/#/sites/shop")
    sign_in("wrong")
    expect(page.get_by_role("alert")).to_contain_text("unknown")
    for token, name, tabs, controls in (
        (own, "hq", 0, 0),
        (reader, "shop", 1, 0),
        (ADMIN, "shop", 1, 1),
    ):
        sign_in(token)
        expect(page.locator("h1")).to_have_text(name)
        assert (page.locator(".tabs").count(), page.locator(".controls").count()) == (
            tabs,
            controls,
        )
        page.get_by_role("button", name="Sign out").click()
    for path in ("/page/fleet", "/page/sites/shop", "/page/sites/hq/what-if"):
        assert http.get(path, headers={"Authorization": f"Bearer {own}"}).status_code == 403
        assert http.get(path, headers={"Authorization": ""}).status_code == 401


def test_the_reference_needs_no_internet(page, serve):
    page.goto(f"{serve()[0]}/docs")
    page.get_by_text("/v1/plan/portfolio").click()
    expect(page.get_by_text("Request body")).to_be_visible()


def test_the_demo_opens_on_a_full_page_that_fits_a_phone_in_the_dark(page):
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    with Demo() as demo:
        url = demo.start(0, with_past_day=True)
        for view, heading in (
            ("greenhouse/why", "Why"),
            ("factory/what-if", "Change"),
            ("office", "The past day and the plan"),
        ):
            page.goto(f"{url}/#/sites/{view}")
            expect(page.get_by_role("heading", name=heading)).to_be_visible()
            assert fits(page)
        expect(page.locator("figure h3")).to_have_text(
            ["Power", "Import price", "Battery charge", "Loads less sun"]
        )
        assert page.locator("path.ink:not(.planned)").get_attribute("d").count("L") > 2 * 95
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(20, 23, 26)"
        page.goto("about:blank")
