"""The site agent with 20 simulated devices, under the real service (Linux)."""

import asyncio
import json
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from pathlib import Path
from time import perf_counter

import httpx

from app.demo.equipment.sunspec import Inverter
from app.demo.equipped_site import IMPORT_KW, NAME, EquippedSite, Fields, site_document
from app.demo.runner import throwaway_service
from benchmarks import measure

DEVICES = 20
MEASURED_SECONDS = 30
STEPS = 5


def figures() -> Iterator[measure.Figure]:
    with throwaway_service(0) as url, tempfile.TemporaryDirectory() as folder:
        yield from asyncio.run(_measured(url, Path(folder, "edge.json")))


async def _measured(url: str, path: Path) -> list[measure.Figure]:
    site = EquippedSite(lambda: 8.0, lambda: 10.0)
    async with site.running(), AsyncExitStack() as stack:
        settings, document = site.agent_file(url), site_document()
        await _add_inverters(settings, document, stack)
        async with httpx.AsyncClient(timeout=180, trust_env=False) as client:
            (await client.put(f"{url}/v1/sites/{NAME}", json=document)).raise_for_status()
        path.write_text(json.dumps(settings))
        started = perf_counter()
        agent = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "app", "edge", path, stderr=asyncio.subprocess.DEVNULL
        )
        stack.push_async_callback(agent.wait)
        stack.callback(agent.terminate)
        # Its first act is to cap the panels at their fallback.
        await _until(lambda: site.pv.power_kw > -1)
        start_seconds = perf_counter() - started
        await _until(lambda: site.van.power_kw > 10)
        share = await _share_of_a_core(agent.pid)
        seconds = max([await _answer_seconds(site) for _ in range(STEPS)])
        status = Path(f"/proc/{agent.pid}/status").read_text()
    return [
        measure.at_most("from the start to its first command", start_seconds, 2, " s"),
        measure.at_most("its share of a core", 100 * share, 5, " %"),
        measure.at_most(
            "its memory", int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) / 1024, 100, " MB"
        ),
        measure.at_most(f"a load step back under the limit, slowest of {STEPS}", seconds, 3, " s"),
    ]


async def _add_inverters(settings: Fields, document: Fields, stack: AsyncExitStack) -> None:
    """Roofs in the shade, so that they leave the bakery's powers as they are."""
    for number in range(DEVICES - len(settings["devices"])):
        port = await (inverter := Inverter(5.0, lambda: 0.0)).start()
        stack.push_async_callback(inverter.stop)
        name, address = f"roof{number}", f"tcp://127.0.0.1:{port}"
        settings["devices"].append({"asset": name, "driver": "sunspec", "address": address})
        document["eans"][0]["assets"].append({"id": name, "kind": "pv", "rated_kw": 5})


async def _until(condition: Callable[[], bool]) -> None:
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.01)


async def _share_of_a_core(process: int) -> float:
    def used_seconds() -> float:
        fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    before = used_seconds()
    await asyncio.sleep(MEASURED_SECONDS)
    return (used_seconds() - before) / MEASURED_SECONDS


async def _answer_seconds(site: EquippedSite) -> float:
    site.load_kw, started = lambda: 65.0, perf_counter()
    await _until(lambda: sum(site.powers_kw.values()) <= IMPORT_KW)
    seconds, site.load_kw = perf_counter() - started, lambda: 8.0
    # Not whole seconds, so that each step comes at another moment between two telegrams.
    await asyncio.sleep(12.2)
    return seconds
