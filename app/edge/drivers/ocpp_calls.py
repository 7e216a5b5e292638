"""Calls in both directions over one charger's WebSocket.

The framing is the `ocpp` library's. Its `ChargePoint` is not used: it queues answers without a
bound, and refuses a whole message for one field that a charger has misspelt.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any
from uuid import uuid4

from ocpp.exceptions import OCPPError
from ocpp.messages import Call, CallError, CallResult, unpack
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

Payload = dict[str, Any]
CALL_SECONDS = 5.0


class Line:
    def __init__(self, socket: ServerConnection) -> None:
        self.socket, self.heard_at = socket, monotonic()
        self.has_spoken = asyncio.Event()
        """Set once its first call is answered. One that boots takes no call before that."""
        self._turn = asyncio.Lock()
        self._awaited: dict[str, asyncio.Future[Payload | None]] = {}

    async def call(self, action: str, payload: Payload) -> Payload:
        """The charger's answer, with an error's code as its `status`. OCPP allows one at a time."""
        unique_id = str(uuid4())
        async with self._turn, asyncio.timeout(CALL_SECONDS):
            self._awaited[unique_id] = asyncio.get_running_loop().create_future()
            try:
                await self.socket.send(Call(unique_id, action, payload).to_json())
                answer = await self._awaited[unique_id]
            except ConnectionClosed:
                answer = None
            finally:
                self._awaited.pop(unique_id).cancel()
        if answer is None:
            raise ConnectionResetError("the charger has hung up")
        return answer

    async def serve(self, answer: Callable[[str, Payload], Payload | None]) -> None:
        """Answer the charger's calls until it hangs up. `answer` gives None for an unknown one."""
        try:
            with suppress(ConnectionClosed):
                async for frame in self.socket:
                    await self._take(frame, answer)
                    # A charger that floods us must not starve the guard.
                    await asyncio.sleep(0)
        finally:
            for unique_id in self._awaited:
                self._settle(unique_id, None)

    async def _take(
        self, frame: str | bytes, answer: Callable[[str, Payload], Payload | None]
    ) -> None:
        try:
            message = unpack(frame)
        except (OCPPError, ValueError, RecursionError):
            return
        self.heard_at, unique_id = monotonic(), message.unique_id
        if not isinstance(unique_id, str):
            return
        if isinstance(message, CallError):
            self._settle(unique_id, {"status": message.error_code})
        elif isinstance(message, CallResult):
            self._settle(unique_id, message.payload if isinstance(message.payload, dict) else {})
        else:
            await self.socket.send(_reply(message, answer).to_json())
            self.has_spoken.set()

    def _settle(self, unique_id: str, answer: Payload | None) -> None:
        if (future := self._awaited.get(unique_id)) and not future.done():
            future.set_result(answer)


def _reply(call: Call, answer: Callable[[str, Payload], Payload | None]) -> CallResult | CallError:
    if not isinstance(call.payload, dict):
        return CallError(call.unique_id, "FormationViolation", "the payload is no object", {})
    if (payload := answer(str(call.action), call.payload)) is None:
        return CallError(call.unique_id, "NotImplemented", "this call is not known", {})
    return CallResult(call.unique_id, payload)
