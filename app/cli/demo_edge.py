"""`kwartier demo --edge`: the service, the agent and simulated equipment, in real time."""

import asyncio
import itertools
from contextlib import suppress
from datetime import datetime

import httpx

from app.cli.edge_run import configure_logging
from app.cli.terminal import explaining_a_slow_start, figure
from app.demo import equipped_site
from app.demo.equipped_site import NAME, EquippedSite
from app.demo.runner import TIMEOUT_SECONDS, throwaway_service
from app.edge.agent import Agent
from app.edge.config import setup_of
from app.edge.drivers.base import Context

LINE_SECONDS = 2
LINES_PER_HEADING = 20


def watch_equipment(port: int | None, minutes: int | None) -> None:
    """Until Ctrl-C, or for so many real minutes."""
    with suppress(KeyboardInterrupt), throwaway_service(port) as url:
        with (
            explaining_a_slow_start(),
            httpx.Client(timeout=TIMEOUT_SECONDS, trust_env=False) as client,
        ):
            client.put(
                f"{url}/v1/sites/{NAME}", json=equipped_site.site_document()
            ).raise_for_status()
        print(f"Open {url} in a browser, and choose the {NAME}. Ctrl+C ends the demo.")
        print(
            "The agent reads a P1 meter, two SunSpec inverters and an OCPP charger, all simulated."
        )
        print(
            f"An oven passes the limit of {equipped_site.IMPORT_KW:g} kW for one minute in three."
        )
        configure_logging()
        asyncio.run(_run(url, minutes))


async def _run(url: str, minutes: int | None) -> None:
    site, stop = EquippedSite(), asyncio.Event()
    async with site.running():
        agent = Agent(setup_of(site.agent_file(url), Context()))
        steering = asyncio.create_task(agent.run(stop))
        try:
            await _print_powers(site, minutes)
        finally:
            stop.set()
            await steering


async def _print_powers(site: EquippedSite, minutes: int | None) -> None:
    for line in itertools.islice(itertools.count(), minutes and 60 * minutes // LINE_SECONDS):
        powers_kw = site.powers_kw
        powers_kw["grid"] = sum(powers_kw.values())
        if line % LINES_PER_HEADING == 0:
            print("\nTrue kW ", *(name.rjust(8) for name in powers_kw))
        print(
            f"{datetime.now().astimezone():%H:%M:%S}",
            *(figure(kw, 1).rjust(8) for kw in powers_kw.values()),
            flush=True,
        )
        await asyncio.sleep(LINE_SECONDS)
