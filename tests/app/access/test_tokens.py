import asyncio
import logging

import pytest
from sqlalchemy.exc import OperationalError

from app.access import Keyring
from app.api.tokens import GIVES_NEW

POLL = "/v1/sites/hq/setpoints"


@pytest.mark.parametrize("path", ["/v1/sites/hq/tokens", "/v1/read-tokens"])
def test_a_token_is_shown_once_and_works_until_revoked(admin, issue, tmp_path, caplog, path):
    caplog.set_level(logging.DEBUG)
    made, headers = issue(path, name="gateway")
    assert made.keys() == GIVES_NEW["content"]["application/json"]["example"].keys()
    secret = made.pop("token")[-43:]
    assert admin.get(path).json() == {"tokens": [made]}
    assert admin.get(POLL, headers=headers).status_code == 200
    assert admin.delete(f"/v1/sites/shop/tokens/{made['id']}").status_code == 404
    assert admin.delete(f"{path}/{made['id']}").status_code == 204
    assert admin.get(POLL, headers=headers).status_code == 401
    stored = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    assert made["id"].encode() in stored
    assert secret.encode() not in stored + caplog.text.encode()


def test_the_right_id_with_a_wrong_secret_is_refused(admin, issue):
    forged = issue()[0]["token"][:-43] + "a" * 43
    assert admin.get(POLL, headers={"Authorization": f"Bearer {forged}"}).status_code == 401


def test_a_token_outlasts_a_put_and_dies_with_its_site(service, admin, issue, office):
    _, headers = issue()
    service.put(office)
    assert admin.get(POLL, headers=headers).status_code == 200
    admin.delete("/v1/sites/hq")
    assert admin.post("/v1/sites/hq/tokens").status_code == 404
    service.put(office)
    assert admin.get(POLL, headers=headers).status_code == 401


def test_a_revoke_reaches_another_replica_in_two_seconds(service, admin, issue):
    made, seconds = issue()[0], [0.0]
    tokens = service.controller.store.tokens
    replica = Keyring(tokens, service.settings, service.clock, lambda: seconds[0])
    assert asyncio.run(replica.identify(made["token"].encode())).site_id == "hq"
    admin.delete(f"/v1/sites/hq/tokens/{made['id']}")
    seconds[0] = 2.0
    assert asyncio.run(replica.identify(made["token"].encode())) is None


def test_a_database_that_is_away_is_not_a_bad_token(service, admin, issue, monkeypatch):
    def away(_):
        raise OperationalError("", None, OSError("away"))

    monkeypatch.setattr(service.controller.store.tokens, "find", away)
    response = admin.get(POLL, headers=issue()[1])
    assert (response.status_code, response.headers["Retry-After"]) == (503, "5")
