import pytest

from app.settings import Settings


@pytest.fixture
def service_settings(tmp_path):
    url = f"sqlite:///{tmp_path}/kwartier.db"
    return Settings(database_url=url, admin_token="the-admin", read_token="the-reader")


@pytest.fixture
def admin(service, office):
    service.http.headers["Authorization"] = "Bearer the-admin"
    service.put(office)
    service.put(office, "shop")
    return service.http


@pytest.fixture
def issue(admin):
    def issue(path="/v1/sites/hq/tokens", **body):
        made = admin.post(path, json=body or None).raise_for_status().json()
        return made, {"Authorization": f"Bearer {made['token']}"}

    return issue
