"""Where a P1 meter's telegrams come from: a stream of bytes, or a HomeWizard dongle."""

import asyncio
import os
import ssl
from abc import ABC, abstractmethod
from time import monotonic
from urllib.parse import urlsplit

import httpx
import serialx

from app.edge.drivers.base import DeviceError
from app.edge.drivers.dsmr import MOST_BYTES, Framer, Telegram, decode

BAUD_RATE = 115_200
# HomeWizard asks its users not to poll faster.
DONGLE_POLL_SECONDS = 0.5
DONGLE_REFUSALS = {
    401: "it refuses the token",
    403: "switch on the local API in the HomeWizard app",
}


class Source(ABC):
    fault: str | None = None
    """What is wrong with all that came since the last good telegram."""

    @abstractmethod
    async def open(self) -> None: ...

    @abstractmethod
    async def next(self) -> tuple[Telegram, float]:
        """Wait for a telegram that was not given yet: the newest, and when it came."""

    @abstractmethod
    async def close(self) -> None: ...


class Stream(Source, asyncio.Protocol):
    """A serial port, or a bridge to TCP. It keeps one telegram, so none waits in a queue."""

    def __init__(self, address: str) -> None:
        self._address, self._framer, self._has_news = address, Framer(), asyncio.Event()
        self._newest: tuple[Telegram, float] | None = None
        self._transport: asyncio.BaseTransport | None = None
        self._is_lost = self._has_worked = False

    async def open(self) -> None:
        loop, url = asyncio.get_running_loop(), urlsplit(self._address)
        try:
            if url.hostname and url.port:
                await loop.create_connection(lambda: self, url.hostname, url.port)
            else:
                await serialx.create_serial_connection(loop, lambda: self, self._address, BAUD_RATE)
        except (OSError, serialx.SerialException) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else error
            raise DeviceError(f"cannot open {self._address}: {cause}") from None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        if not (self._has_worked or self.fault):
            self.fault = "it sends no whole telegram: the line must be 115200 baud, 8N1"
        for frame in reversed(self._framer.feed(data)):
            try:
                self._newest, self.fault = (decode(frame), monotonic()), None
            except DeviceError as error:
                self.fault = str(error)
            else:
                self._has_worked = True
                self._has_news.set()
                return

    def connection_lost(self, exc: Exception | None) -> None:
        self._is_lost = True
        self._has_news.set()

    async def next(self) -> tuple[Telegram, float]:
        while self._newest is None:
            if self._is_lost:
                raise DeviceError("; ".join(filter(None, ["the connection closed", self.fault])))
            self._has_news.clear()
            await self._has_news.wait()
        newest, self._newest = self._newest, None
        return newest

    async def close(self) -> None:
        if self._transport:
            self._transport.close()


class HomeWizard(Source):
    """Asks for the raw telegram, which has a checksum and a time that the dongle's JSON lacks."""

    def __init__(self, address: str, token: str | None, tls: ssl.SSLContext | None) -> None:
        self._url = address.rstrip("/") + ("/api/telegram" if token else "/api/v1/telegram")
        self._headers = {"Authorization": f"Bearer {token}", "X-Api-Version": "2"} if token else {}
        self._tls, self._frame = tls, b""
        self._client: httpx.AsyncClient | None = None

    async def open(self) -> None:
        self._client = httpx.AsyncClient(verify=self._tls or True, trust_env=False)

    async def next(self) -> tuple[Telegram, float]:
        while (frame := await self._fetch()) == self._frame:
            self.fault = "it repeats an old telegram: check that it sits in the meter"
            await asyncio.sleep(DONGLE_POLL_SECONDS)
        self._frame, self.fault = frame, None
        return decode(frame), monotonic()

    async def _fetch(self) -> bytes:
        assert self._client
        headers = self._headers | {"Accept-Encoding": "identity"}
        try:
            async with self._client.stream("GET", self._url, headers=headers) as response:
                if (status := response.status_code) != httpx.codes.OK:
                    cause = DONGLE_REFUSALS.get(status, "is this a HomeWizard P1 meter?")
                    raise DeviceError(f"{self._url} answers {status}: {cause}")
                body = await anext(response.aiter_raw(MOST_BYTES), b"")
        except httpx.HTTPError as error:
            raise DeviceError(f"cannot read {self._url}: {str(error) or 'no answer'}") from None
        if not (frames := Framer().feed(body + b"\r\n")):
            raise DeviceError(f"{self._url} gives no telegram")
        return frames[-1]

    async def close(self) -> None:
        if self._client:
            await self._client.aclose()
