import socket
import time

import httpx
import pytest

from app.errors import InputError
from app.server import running


def test_the_tick_runs_by_itself_and_dates_answers_by_the_given_clock(
    service_settings, manual_clock, office
):
    settings = service_settings.model_copy(update={"tick_seconds": 0.02})
    with (
        running(settings, clock=manual_clock) as url,
        httpx.Client(base_url=url, trust_env=False) as http,
    ):
        answer = http.put("/v1/sites/hq", json=office).json()
        manual_clock.advance(600)
        deadline = time.monotonic() + 10
        while not answer["stale"] and time.monotonic() < deadline:
            answer = http.get("/v1/sites/hq/setpoints").json()
    assert (answer["computed_at"], answer["setpoints_kw"]["charger"]) == ("2025-06-01T12:10:00Z", 0)


def test_a_port_in_use_is_named(service_settings):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with (
            pytest.raises(InputError, match=f"port {port}: it is already in use"),
            running(service_settings, port=port),
        ):
            pass
