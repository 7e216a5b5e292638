"""The real service, on a simulated clock and a throwaway database, with the demo's sites."""

from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from app.errors import InputError
from app.server import running
from app.settings import Settings
from app.simulation.controller import SiteController
from app.simulation.sites import demo_sites

USUAL_PORT = 8000
TIMEOUT_SECONDS = 120


class Demo(ExitStack):
    """A context manager: leaving it stops the service and removes its database."""

    def __init__(self) -> None:
        super().__init__()
        self.minutes = 0
        self.controllers: list[SiteController] = []
        self._noon = datetime.now(UTC).replace(hour=12, minute=0, second=0, microsecond=0)

    @property
    def now(self) -> datetime:
        return self._noon + timedelta(minutes=self.minutes)

    def start(self, port: int | None) -> str:
        """Start the service, register the sites, and give the service's URL."""
        url = self._serve_anywhere() if port is None else self._serve(port)
        # A proxy from the environment could not reach this machine's loopback.
        client = httpx.Client(base_url=url, timeout=TIMEOUT_SECONDS, trust_env=False)
        self.enter_context(client)
        self.controllers = [SiteController(site, client) for site in demo_sites()]
        for controller in self.controllers:
            controller.register(self.now)
        return url

    def run_minute(self) -> None:
        for controller in self.controllers:
            controller.run_minute(self.now)
        self.minutes += 1

    def _serve_anywhere(self) -> str:
        with suppress(InputError):
            return self._serve(USUAL_PORT)
        return self._serve(0)

    def _serve(self, port: int) -> str:
        folder = Path(self.enter_context(TemporaryDirectory(prefix="kwartier-demo-")))
        # Named here, so that the demo never writes to the database of KWARTIER_DATABASE_URL.
        settings = Settings(database_url=f"sqlite:///{folder / 'demo.db'}")
        return self.enter_context(running(settings, port=port, clock=lambda: self.now))
