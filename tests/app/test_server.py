import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from app.errors import InputError
from app.server import running

SERVE = "from app.server import serve; from app.settings import Settings; serve(Settings(), port=0)"


@contextmanager
def server_process(settings):
    variables = {"KWARTIER_DATABASE_URL": settings.database_url, "KWARTIER_LOG_FORMAT": "json"}
    with subprocess.Popen(
        [sys.executable, "-c", SERVE],
        env=os.environ | variables | {"KWARTIER_LOG_LEVEL": "info"},
        cwd=Path(__file__).parents[2],
        stderr=subprocess.PIPE,
    ) as process:
        try:
            url = json.loads(process.stderr.readline())["url"]
            with httpx.Client(base_url=url, timeout=180, trust_env=False) as http:
                yield process, http
        finally:
            process.kill()


def post_until_cut_off(http, killer):
    """Returns the last limit that was acknowledged."""
    for limit_kw in range(100, 10_000):
        try:
            http.post("/v1/sites/hq/state", json={"max_import_kw": limit_kw}).raise_for_status()
        except httpx.TransportError:
            return limit_kw - 1
        if limit_kw == 110:
            killer.start()
    pytest.fail("the server outlived its kill")


def test_an_acknowledged_write_survives_kill_9(service_settings, office):
    with server_process(service_settings) as (process, http):
        http.put("/v1/sites/hq", json=office).raise_for_status()
        acknowledged_kw = post_until_cut_off(http, threading.Timer(0.05, process.kill))
    with running(service_settings) as url:
        stored_kw = httpx.get(f"{url}/v1/sites/hq", trust_env=False).json()["max_import_kw"]
    # The post in flight may have landed without its acknowledgement.
    assert stored_kw in (acknowledged_kw, acknowledged_kw + 1)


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
