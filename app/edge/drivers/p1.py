"""The P1 port of a Dutch or Belgian smart meter. It can only be read."""

import asyncio
import ssl
from dataclasses import replace
from pathlib import Path
from time import monotonic
from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator

from app.edge.drivers.base import Abilities, Context, DeviceError, DeviceSettings, Driver, Reading
from app.edge.drivers.credentials import secret, tls_context
from app.edge.drivers.dsmr import Telegram
from app.edge.drivers.p1_sources import DONGLE_POLL_SECONDS, HomeWizard, Source, Stream
from app.errors import InputError

# That of DSMR 4. It holds until a telegram shows the meter's kind.
SLOWEST_PERIOD_SECONDS = 10.0
# A telegram may be this late.
GRACE_SECONDS = 2.0
SLOW_WARNING = "DSMR 4 sends every 10 s, so the guard may see an overload that much later"


class P1Settings(DeviceSettings):
    address: str
    """A serial port, a bridge at tcp://, or a HomeWizard at http:// (v1) or https:// (v2)."""
    token: SecretStr | None = None
    token_file: Path | None = None
    ca_file: Path | None = None

    @field_validator("address")
    @classmethod
    def _check_address(cls, address: str) -> str:
        url = urlsplit(address)
        is_host = url.hostname and url.port != 0 and not (url.path.strip("/") or url.username)
        is_known = url.scheme in ("http", "https") or (url.scheme == "tcp" and url.port)
        if not ((is_host and is_known) or (address.startswith("/") and not url.netloc)):
            raise ValueError("should be like /dev/ttyUSB0, tcp://HOST:PORT or http://HOST")
        return address


class P1Driver(Driver[P1Settings]):
    SETTINGS = P1Settings
    poll_seconds = 0.0

    def __init__(self, settings: P1Settings, context: Context) -> None:
        super().__init__(settings, context)
        if not settings.ean:
            raise InputError("a P1 port is that of a grid meter: give ean in place of asset")
        self._dongle = _dongle(settings, context.folder)
        self.poll_seconds = DONGLE_POLL_SECONDS if self._dongle else 0.0
        self._source: Source | None = None
        self._first: tuple[Telegram, float] | None = None
        self._expect(SLOWEST_PERIOD_SECONDS)

    async def connect(self) -> Abilities:
        self._source = self._dongle or Stream(self.settings.address)
        await self._source.open()
        telegram, _ = self._first = await self._next()
        self._expect(telegram.period_seconds)
        is_slow = telegram.period_seconds == SLOWEST_PERIOD_SECONDS
        return Abilities("meter", telegram.meter, warnings=(SLOW_WARNING,) if is_slow else ())

    async def read(self) -> Reading:
        first, self._first = self._first, None
        telegram, came_at = first or await self._next()
        return replace(telegram.reading, age_seconds=monotonic() - came_at)

    async def close(self) -> None:
        source, self._source = self._source, None
        if source:
            await source.close()

    def _expect(self, period_seconds: float) -> None:
        """A reading outlasts one lost telegram."""
        self._patience_seconds = period_seconds + GRACE_SECONDS
        self.timeout_seconds = self._patience_seconds + 1
        self.max_age_seconds = max(Driver.max_age_seconds, 2 * period_seconds + GRACE_SECONDS)

    async def _next(self) -> tuple[Telegram, float]:
        assert self._source
        try:
            async with asyncio.timeout(self._patience_seconds):
                return await self._source.next()
        except TimeoutError:
            if self._source.fault:
                raise DeviceError(self._source.fault) from None
            raise


def _dongle(settings: P1Settings, folder: Path) -> HomeWizard | None:
    scheme = urlsplit(settings.address).scheme
    token = secret("token", settings.token, settings.token_file, folder)
    if scheme != "https":
        if token or settings.ca_file:
            raise InputError("token and ca_file are for HomeWizard's v2, at an https:// address")
        return HomeWizard(settings.address, None, None) if scheme == "http" else None
    if not (token and settings.ca_file):
        raise InputError("HomeWizard's v2 needs token or token_file, and its maker's ca_file")
    if not (token.isascii() and token.isprintable()):
        raise InputError("the token should be one line of ASCII")
    return HomeWizard(settings.address, token, _trusting(settings.ca_file, folder))


def _trusting(ca_file: Path, folder: Path) -> ssl.SSLContext:
    context = tls_context(ca_file, folder)
    # A dongle's certificate names its serial number, not its address.
    context.check_hostname = False
    return context
