"""One OCPP charger as its central system knows it: what it has said, and what it is answered."""

import asyncio
from time import time

from websockets.asyncio.server import ServerConnection

from app.edge.drivers.ocpp_calls import Line, Payload
from app.edge.drivers.ocpp_connector import Connector
from app.edge.drivers.ocpp_profiles import timestamp_of
from app.edge.drivers.ocpp_samples import number_of, samples_of

# Each answer to a heartbeat sets the charger's clock, on which its profiles run.
HEARTBEAT_SECONDS = 60
# Transaction ids are seconds since 2025, so that they fit 32 bits and differ after a restart.
FIRST_ID_TIME = 1_735_689_600
MOST_NAME_CHARACTERS = 50
ANY_CARD = {"idTagInfo": {"status": "Accepted"}}


class Charger:
    def __init__(self, password: str | None) -> None:
        self.password = password
        self.connectors: dict[int, Connector] = {}
        """Those that a device stands for. Others may charge, but nothing is kept of them."""
        self.line: Line | None = None
        self.is_online = asyncio.Event()
        self.arrivals = 0
        """How often it has dialled or booted. It may have lost its profiles each time."""
        self.make = "an OCPP 1.6 charger"
        self.refusal = ""
        """Why it was turned away when it last dialled."""
        self._last_id = 0

    async def attend(self, socket: ServerConnection) -> None:
        """Serve a new connection in place of the old one, which may be dead without a word."""
        if self.line:
            self.line.socket.transport.abort()
        self.line = line = Line(socket)
        self.arrivals, self.refusal = self.arrivals + 1, ""
        self.is_online.set()
        try:
            await line.serve(lambda action, payload: self.answer(action, payload, time()))
        finally:
            if self.line is line:
                self.line = None
                self.is_online.clear()

    def answer(self, action: str, payload: Payload, now: float) -> Payload | None:
        """Take note of a call, and give its answer. None if OCPP 1.6 has no such call."""
        connector = self.connectors.get(_integer(payload, "connectorId") or 0) or Connector()
        match action:
            case "BootNotification":
                return self._boot(payload, now)
            case "Heartbeat":
                return {"currentTime": timestamp_of(now)}
            case "Authorize":
                return ANY_CARD
            case "StartTransaction":
                self._last_id = max(self._last_id + 1, int(now) - FIRST_ID_TIME)
                connector.start(self._last_id, number_of(payload.get("meterStart"), 1e-3))
                return ANY_CARD | {"transactionId": self._last_id}
            case "StopTransaction":
                self._stop(payload)
                return ANY_CARD
            case "StatusNotification":
                connector.note_status(str(payload.get("status")))
            case "MeterValues":
                samples = samples_of(payload.get("meterValue"), now)
                # Some chargers give 0 for no transaction.
                connector.note_samples(samples, _integer(payload, "transactionId") or None, now)
            case "DataTransfer":
                return {"status": "UnknownVendorId"}
            case "DiagnosticsStatusNotification" | "FirmwareStatusNotification":
                pass
            case _:
                return None
        return {}

    def _boot(self, payload: Payload, now: float) -> Payload:
        names = (payload.get("chargePointVendor"), payload.get("chargePointModel"))
        make = " ".join(each for each in names if isinstance(each, str))
        self.make = "".join(filter(str.isprintable, make))[:MOST_NAME_CHARACTERS] or self.make
        self.arrivals += 1
        return {
            "status": "Accepted",
            "currentTime": timestamp_of(now),
            "interval": HEARTBEAT_SECONDS,
        }

    def _stop(self, payload: Payload) -> None:
        """It names no connector. If its id is unknown, the status that follows ends the session."""
        transaction_id = _integer(payload, "transactionId")
        for each in self.connectors.values():
            if transaction_id is not None and each.transaction_id == transaction_id:
                each.stop(number_of(payload.get("meterStop"), 1e-3))
                # A charger that was offline sends its transactions later, but not its statuses.
                if payload.get("reason") == "EVDisconnected":
                    each.note_status("Available")


def _integer(payload: Payload, name: str) -> int | None:
    return value if isinstance(value := payload.get(name), int) else None
