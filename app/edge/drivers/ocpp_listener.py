"""The WebSocket server that all OCPP chargers of one address dial. It lets in only known ones."""

import asyncio
import logging
import os
from base64 import b64decode
from hmac import compare_digest
from http import HTTPStatus
from ssl import SSLContext
from urllib.parse import unquote

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from app.edge.drivers.base import DeviceError
from app.edge.drivers.ocpp_charger import Charger

log = logging.getLogger(__name__)
# The library logs each failed handshake with a traceback, so any stranger could fill the disk.
library_log = logging.getLogger(f"{__name__}.websockets")
library_log.setLevel(logging.CRITICAL)

# A StopTransaction may carry every sample of its session.
MOST_FRAME_BYTES, MOST_QUEUED_FRAMES = 256 * 1024, 4
MOST_STRANGERS_LOGGED = 20
HANDSHAKE_SECONDS = 10.0


class Listener:
    """It stays up while drivers close and connect anew, as a charger may be slow to dial again."""

    def __init__(self, host: str, port: int, tls: SSLContext | None) -> None:
        self.host, self.port, self.tls = host, port, tls
        self.chargers: dict[str, Charger] = {}
        self._strangers: set[str] = set()
        self._starting = asyncio.Lock()
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Listen until `stop`, or until the event loop ends."""
        async with self._starting:
            if self._task is None:
                self._task = asyncio.create_task(self._keep(await self._listen()))
                await asyncio.sleep(0)

    async def stop(self) -> None:
        if task := self._task:
            self._task = None
            task.cancel()
            await asyncio.wait([task])

    async def _listen(self) -> Server:
        try:
            return await serve(
                self._attend,
                self.host,
                self.port,
                ssl=self.tls,
                subprotocols=[Subprotocol("ocpp1.6")],
                process_request=self._admit,
                compression=None,
                server_header=None,
                open_timeout=HANDSHAKE_SECONDS,
                close_timeout=0.5,
                max_size=MOST_FRAME_BYTES,
                max_queue=MOST_QUEUED_FRAMES,
                logger=library_log,
            )
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise DeviceError(f"cannot listen on {self.host}:{self.port}: {cause}") from None

    async def _keep(self, server: Server) -> None:
        try:
            await asyncio.Event().wait()
        finally:
            server.close()
            # The closing handshakes are worth a moment, but not a half-open connection's timeout.
            await asyncio.wait([asyncio.ensure_future(server.wait_closed())], timeout=1)

    def _admit(self, socket: ServerConnection, request: Request) -> Response | None:
        charger_id = _charger_id(request)
        if (charger := self.chargers.get(charger_id)) is None:
            self._note_stranger(charger_id[:50])
        elif charger.password and not _has_password(request, charger_id, charger.password):
            charger.refusal = "it dialled without the right password"
        elif "ocpp1.6" not in ",".join(request.headers.get_all("Sec-WebSocket-Protocol")):
            charger.refusal = "it dialled without offering OCPP 1.6J"
            return socket.respond(HTTPStatus.BAD_REQUEST, "The subprotocol must be ocpp1.6.\n")
        else:
            return None
        response = socket.respond(HTTPStatus.UNAUTHORIZED, "Unknown id or password.\n")
        response.headers["WWW-Authenticate"] = 'Basic realm="ocpp"'
        return response

    def _note_stranger(self, charger_id: str) -> None:
        if charger_id not in self._strangers and len(self._strangers) < MOST_STRANGERS_LOGGED:
            self._strangers.add(charger_id)
            log.warning("a charger dials as %r, but no device has that charger_id", charger_id)

    async def _attend(self, socket: ServerConnection) -> None:
        assert socket.request
        await self.chargers[_charger_id(socket.request)].attend(socket)


def _charger_id(request: Request) -> str:
    return unquote(request.path.partition("?")[0].rstrip("/").rpartition("/")[2])


def _has_password(request: Request, charger_id: str, password: str) -> bool:
    """By HTTP Basic, with the id as the user's name."""
    scheme, _, token = ",".join(request.headers.get_all("Authorization")).partition(" ")
    try:
        given = b64decode(token, validate=True)
    except ValueError:
        return False
    return scheme.lower() == "basic" and compare_digest(given, f"{charger_id}:{password}".encode())
