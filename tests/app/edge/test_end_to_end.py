"""The real service and the real agent, each in its process, judged on the equipment's true powers.

Time is counted in the meter's telegrams, which come once a second.
"""

import asyncio
import json
import os
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest

from app.demo.equipped_site import IMPORT_KW, NAME, EquippedSite, site_document
from tests.support.processes import Processes, eventually

ADMIN = "an-admin-token-that-is-long-enough-for-the-service"
approx = pytest.approx


class Bakery(EquippedSite):
    def __init__(self):
        self.oven_kw, self.telegrams_kw = 8.0, []
        super().__init__(lambda: self.oven_kw, lambda: 20.0)

    def phases_kw(self):
        self.telegrams_kw.append(sum(found_kw := super().phases_kw()))
        return found_kw

    def next_kw(self, count):
        first = len(self.telegrams_kw)
        eventually(lambda: len(self.telegrams_kw) >= first + count)
        return self.telegrams_kw[first : first + count]

    def is_steered(self):
        return self.van.power_kw > 10 and self.pv.power_kw == approx(-20, abs=0.2)

    def is_at_fallback(self, pv_kw=-15):
        return [self.powers_kw[name] for name in ("pv", "battery", "van")] == approx(
            [pv_kw, 0, 0], abs=0.2
        )


class Rig(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.site, self.processes = folder, Bakery(), Processes(folder)
        self.callback(self.processes.close)
        loop, equipment = asyncio.new_event_loop(), self.site.running()
        threading.Thread(target=loop.run_forever, daemon=True).start()
        self.callback(loop.call_soon_threadsafe, loop.stop)
        asyncio.run_coroutine_threadsafe(equipment.__aenter__(), loop).result(30)
        self.callback(
            lambda: asyncio.run_coroutine_threadsafe(
                equipment.__aexit__(None, None, None), loop
            ).result(30)
        )

    def serve(self, port=0):
        self.service = self.processes.start(f"sqlite:///{self.folder}/k.db", 1, port, ADMIN).ready()
        self.service.http.headers["Authorization"] = f"Bearer {ADMIN}"

    def start_agent(self, *flags):
        url = str(self.service.http.base_url).rstrip("/")
        settings = self.site.agent_file(url, timer_seconds=3) | {"post_seconds": 1}
        (path := self.folder / "edge.json").write_text(json.dumps(settings))
        token = self.service.http.post(f"/v1/sites/{NAME}/tokens").json()["token"]
        command = [sys.executable, "-m", "app", "edge", path, *flags]
        self.agent = subprocess.Popen(command, env=os.environ | {"KWARTIER_TOKEN": token})
        self.callback(self.agent.wait)
        self.callback(self.agent.kill)


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        rig.serve()
        rig.service.put(site_document(), NAME)
        yield rig


def test_limits_hold_through_a_load_step_a_hung_device_and_the_services_death(rig):
    site = rig.site
    rig.start_agent()
    eventually(site.is_steered)
    site.next_kw(5)
    site.oven_kw = 70
    assert max(site.next_kw(7)[3:]) <= IMPORT_KW + 0.1
    site.oven_kw, site.pv.hangs = 8, True
    rig.service.process.kill()
    eventually(lambda: site.battery.power_kw == 0 == site.van.power_kw)
    site.next_kw(6)
    site.oven_kw = 72
    assert max(site.next_kw(7)[3:]) <= IMPORT_KW + 0.1
    site.oven_kw, site.pv.hangs = 8, False
    eventually(site.is_at_fallback)
    rig.serve(rig.service.http.base_url.port)
    eventually(lambda: site.pv.power_kw == approx(-20, abs=0.2))
    rig.agent.terminate()
    assert rig.agent.wait(30) == 0
    site.next_kw(5)
    # The guard may have had the sun capped lower still.
    assert site.is_at_fallback(max(site.pv.power_kw, -15))


def test_the_devices_revert_by_themselves_when_the_agent_is_killed(rig):
    rig.start_agent()
    eventually(rig.site.is_steered)
    rig.site.oven_kw = 60
    eventually(lambda: rig.site.battery.power_kw < -5)
    assert not rig.site.is_at_fallback()
    rig.agent.kill()
    assert eventually(rig.site.is_at_fallback)


def test_a_dry_run_posts_and_leaves_the_devices_alone(rig):
    before_kw = rig.site.powers_kw
    rig.start_agent("--dry-run")
    ean = lambda: rig.service.http.get(f"/v1/sites/{NAME}").json()["eans"][0]  # noqa: E731
    eventually(lambda: ean()["assets"][2]["connected"])
    assert ean()["assets"][0]["measured_kw"] == approx(-20)
    rig.site.next_kw(2)
    assert (rig.site.pv.power_kw, rig.site.battery.power_kw) == (
        before_kw["pv"],
        before_kw["battery"],
    )


def test_the_agent_imports_no_solver():
    code = (
        "import sys, app.cli, app.cli.edge_run, app.edge.metrics, app.edge.drivers.table as t;"
        "list(map(t.driver_class, t.CLASSES)); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "app.edge.drivers.ocpp" in modules
    assert [
        name
        for name in modules
        if name.split(".")[0] in {"solvers", "numpy", "numba", "sqlalchemy"}
    ] == []
