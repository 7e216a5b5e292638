import re

import pytest

PUBLIC = {"GET /healthz", "GET /readyz"}
OWN = {f"GET /v1/sites/hq/{part}" for part in ("setpoints", "plan", "history")}
READABLE = OWN | {"GET /metrics", "GET /v1/sites", "GET /v1/sites/hq"}
READABLE |= {f"GET /v1/sites/hq/{part}" for part in ("ledger", "past", "changes", "why")}
READABLE |= {"GET /v1/sites/hq/savings", "GET /v1/sites/hq/ledger.csv"}


def walk(http, headers, site="hq"):
    paths = http.get("/openapi.json").json()["paths"]
    routes = [
        (method.upper(), re.sub("{.*?}", "x", path.replace("{site}", site)))
        for path in paths
        for method in paths[path]
    ]
    return {" ".join(route): http.request(*route, headers=headers) for route in routes}


def opened(answers, refusal):
    return {route for route, answer in answers.items() if answer.status_code != refusal} - PUBLIC


@pytest.mark.parametrize("header", ["", "Bearer ", "Bearer the-admi", "Basic the-admin"])
def test_no_route_opens_without_a_token(admin, header):
    answers = walk(admin, {"Authorization": header})
    assert opened(answers, 401) == set()
    assert answers["GET /metrics"].headers["WWW-Authenticate"] == "Bearer"
    for path in ("/healthz", "/readyz", "/docs", "/openapi.json"):
        assert admin.get(path, headers={"Authorization": header}).status_code == 200


def test_a_site_token_opens_four_routes_of_its_own_site(admin, issue):
    assert opened(walk(admin, issue()[1]), 403) == OWN | {"POST /v1/sites/hq/state"}


def test_a_site_token_cannot_tell_which_other_sites_exist(admin, issue):
    _, headers = issue()
    real, missing = (walk(admin, headers, site) for site in ("shop", "nowhere"))
    assert opened(real, 403) == set()
    assert [each.text for each in real.values()] == [each.text for each in missing.values()]


def test_a_read_only_token_only_reads(admin, issue):
    for headers in (issue("/v1/read-tokens")[1], {"Authorization": "Bearer the-reader"}):
        assert opened(walk(admin, headers), 403) == READABLE


def test_a_new_route_is_for_the_admin_alone(admin, issue):
    admin.app.get("/v1/sites/{site}/new")(lambda site: site)
    assert admin.get("/v1/sites/hq/new").json() == "hq"
    for headers in (issue()[1], issue("/v1/read-tokens")[1]):
        assert admin.get("/v1/sites/hq/new", headers=headers).status_code == 403


def test_a_refused_body_is_never_read(admin):
    chunks = iter([b"{}"])
    answer = admin.put("/v1/sites/hq", content=chunks, headers={"Authorization": ""})
    assert (answer.status_code, list(chunks)) == (401, [b"{}"])
