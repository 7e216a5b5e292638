from unittest.mock import Mock

import pytest
from sqlalchemy.exc import OperationalError

STATE = "POST /v1/sites/hq/state"


def detail_of(response, status):
    assert response.status_code == response.json()["status"] == status
    assert response.headers["content-type"] == "application/problem+json"
    assert set(response.json()) == {"type", "title", "status", "detail", "errors"}
    return response.json()["detail"]


@pytest.mark.parametrize(
    ("line", "body", "status", "words"),
    [
        (STATE, '{"assets": {"load": {"measured_kw": NaN}}}', 422, 'measured_kw = "NaN"'),
        (STATE, '{"max_import_kw": 1e999}', 422, "finite"),
        (STATE, '{"assets": {"load": {}, "load": {}}}', 422, "stands twice"),
        (STATE, '{"assets": {"\\ud800": {}}}', 422, "ud800"),
        (STATE, '{"assets": ', 422, "broken JSON at line 1"),
        (STATE, "", 422, "got nothing"),
        (STATE, "[]", 422, "should be an object"),
        ("PUT /v1/sites/hq", "{}", 422, "eans: is required"),
        ("POST /v1/solve", b"\xff\xfe\xfd", 422, "broken JSON"),
        ("POST /v1/solve?method=best", "{}", 422, 'method = "best"'),
        ("POST /v1/solve?metod=auto", "{}", 422, "unknown field"),
        ("GET /v1/sites/hq/history?start=today", "", 422, "ISO 8601"),
        ("GET /v1/sites?limit=0", "", 422, "limit"),
        ("GET /v1/sites/a%00b", "", 422, "printable"),
        ("POST /v1/sites/other/state", "{}", 404, "no site 'other'"),
        ("DELETE /v1/sites/other", "", 404, "no site 'other'"),
        ("GET /v2", "", 404, "no route '/v2'"),
        ("POST /v1/sites/hq", "{}", 405, "takes DELETE, GET, PUT, not POST"),
    ],
)
def test_every_error_has_the_one_body(service, office, line, body, status, words):
    service.put(office)
    before = service.controller.store.site("hq")
    assert words in detail_of(service.http.request(*line.split(), content=body), status)
    assert service.controller.store.site("hq") == before


def test_a_fault_of_ours_is_counted_and_shows_no_internals(service):
    service.controller.store.poll = Mock(side_effect=RuntimeError("internals"))
    assert "internals" not in detail_of(service.http.get("/v1/sites/hq/setpoints"), 500)
    route = "/v1/sites/{site}/setpoints"
    assert service.metric("http_requests_total", method="GET", route=route, status="500") == 1


def test_without_its_database_the_service_is_alive_but_not_ready(service):
    away = OperationalError("", None, OSError("away"))
    service.controller.store.engine.connect = Mock(side_effect=away)
    response = service.http.get("/readyz")
    assert "database" in detail_of(response, 503)
    assert response.headers["retry-after"] == "5"
    assert service.http.get("/healthz").status_code == 200
    assert service.metric("fallbacks_total") == 0
