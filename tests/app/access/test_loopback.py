import pytest

from app.errors import InputError
from app.server import running
from app.settings import Settings


@pytest.fixture
def service_settings(tmp_path):
    return Settings(database_url=f"sqlite:///{tmp_path}/kwartier.db", admin_token=None)


def test_programs_get_in_and_web_pages_do_not(service, office):
    cases = [
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.rebound.example:8000"}, 403),
        ({"Origin": "https://page.example"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 201),
        ({"Host": "[::1]:8000", "Content-Type": "application/json; charset=utf-8"}, 200),
    ]
    for headers, status in cases:
        response = service.http.put("/v1/sites/hq", json=office, headers=headers)
        assert response.status_code == status, headers
    assert service.http.post("/v1/sites/hq/tokens").status_code == 201


@pytest.mark.parametrize("host", ["0.0.0.0", "::", ""])
def test_without_a_token_only_loopback_is_served(service_settings, monkeypatch, host):
    monkeypatch.delattr("app.server._listen")
    with (
        pytest.raises(InputError, match="set KWARTIER_ADMIN_TOKEN"),
        running(service_settings, host),
    ):
        pass
