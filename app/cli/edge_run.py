"""Run the agent, or show what its devices read."""

import asyncio
import json
import logging
import signal
import sys

from app.cli.terminal import console, figure, table
from app.edge.agent import Agent, state_of
from app.edge.checking import check, warnings_of
from app.edge.config import Setup
from app.edge.station import Station

# They tell of every request and retry. The agent says each fault once.
TALKATIVE_LIBRARIES = ("httpx", "pymodbus", "ocpp", "websockets", "mqtt")


def run_agent(setup: Setup) -> None:
    """Until SIGTERM or Ctrl-C."""
    configure_logging()
    asyncio.run(_run(setup))


def check_devices(setup: Setup, *, as_json: bool) -> bool:
    """Print each device's reading, and tell whether all have one."""
    configure_logging()
    stations = asyncio.run(check(setup))
    if as_json:
        print(json.dumps(state_of(stations)))
    else:
        rows = table(["Device", "Driver", "Is", "Timer", "Also reads"], ["kW"])
        for station in stations:
            rows.add_row(*_cells(station))
        console().print(rows)
    faults = [f"{each.settings.name}: no reading: {each.fault}" for each in stations if each.fault]
    for line in (*faults, *warnings_of(setup, stations)):
        print(line, file=sys.stderr if as_json else sys.stdout)
    return not faults


async def _run(setup: Setup) -> None:
    agent, stop, loop = Agent(setup), asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    if port := setup.settings.metrics_port:
        from app.edge.metrics import serve_metrics

        serve_metrics(agent, setup.settings.metrics_host, port)
    await agent.run(stop)


def configure_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("app.edge").setLevel(logging.INFO)
    for library in TALKATIVE_LIBRARIES:
        logging.getLogger(library).setLevel(logging.CRITICAL)


def _cells(station: Station) -> list[str]:
    settings, abilities, reading = station.settings, station.abilities, station.reading
    kind = " ".join([abilities.role, abilities.description]).strip() if abilities else ""
    timer = ""
    if abilities and station.is_controlled:
        timer = f"{abilities.timer_seconds:g} s" if abilities.timer_seconds else "none"
    others = (
        [
            f"{name} {json.dumps(value if isinstance(value, bool) else round(value, 3))}"
            for name, value in reading.fields.items()
        ]
        if reading
        else []
    )
    if reading and reading.phase_amps:
        others.append(
            " / ".join("?" if it is None else figure(it, 1) for it in reading.phase_amps) + " A"
        )
    power = (
        "no reading" if reading is None or reading.power_kw is None else figure(reading.power_kw, 3)
    )
    return [settings.name, settings.driver, kind, timer, ", ".join(others), power]
