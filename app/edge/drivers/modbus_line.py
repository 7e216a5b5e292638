"""One connection for each host or serial line, which its units use in turn.

Many devices take one TCP client only, and a serial line carries one request at a time.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from time import monotonic
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import Field, field_validator
from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.pdu import ModbusPDU

from app.edge.drivers.base import Context, DeviceError, DeviceSettings, Number
from app.edge.drivers.registers import Span
from app.errors import InputError

# The agent logs each fault once. pymodbus would log every failed request, with its frames.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

# The most that one Modbus request can read.
MOST_REGISTERS = 125
# A silent unit is left alone for this many times its wait, so others keep five sixths of the line.
REST_SHARE = 5
ILLEGAL_FUNCTION = 1
# Exception codes with which devices turn down a request, rather than being away or busy.
REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}
ABSENCES = {6: "it is busy", 10: "its gateway has no path to it", 11: "its gateway gets no answer"}
FRAMERS = {"tcp": FramerType.SOCKET, "rtu+tcp": FramerType.RTU}

Request = Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]


class RefusalError(DeviceError):
    """The device is there, but turns down this request."""


class Endpoint(NamedTuple):
    scheme: str
    place: str
    port: int = 0


def endpoint_of(address: str) -> Endpoint:
    if address.startswith("/"):
        return Endpoint("serial", address)
    url = urlsplit(address)
    if url.scheme not in FRAMERS or not url.hostname or url.path.strip("/") or url.query:
        raise ValueError("should be like tcp://192.0.2.7:502, rtu+tcp://HOST:PORT or /dev/ttyUSB0")
    return Endpoint(url.scheme, url.hostname, url.port or 502)


class UnitSettings(DeviceSettings):
    """What every Modbus device has."""

    address: str
    unit: int = Field(1, ge=0, le=255)
    baud: int = Field(9600, ge=300, le=1_000_000)
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    answer_seconds: Number = Field(1.0, ge=0.05, le=10)
    """How long it may take over one request."""
    invert: bool = False
    """It measures the other way round: import is read as export."""

    @field_validator("address")
    @classmethod
    def _check_address(cls, address: str) -> str:
        endpoint_of(address)
        return address


class Line:
    def __init__(self, settings: UnitSettings) -> None:
        self.settings, self.answer_seconds = settings, settings.answer_seconds
        self.users: set[Unit] = set()
        self._client: ModbusBaseClient | None = None
        self._turn = asyncio.Lock()
        self._silent_at: dict[int, list[float]] = {}

    async def ask(self, unit: int, request: Request) -> ModbusPDU:
        async with self._turn:
            silence = DeviceError(f"unit {unit} at {self.settings.address} does not answer")
            if self._is_resting(unit):
                raise silence
            try:
                answer = await request(await self._connected())
            except (ModbusException, OSError):
                self._silent_at[unit] = [*self._silent_at.get(unit, [])[-1:], monotonic()]
                raise silence from None
            finally:
                _pass_on_cancellation()
            self._silent_at.pop(unit, None)
            return answer

    def leave(self, user: "Unit") -> None:
        self.users.discard(user)
        if self._client and not self.users:
            self._client.close()
            self._client = None

    def _is_resting(self, unit: int) -> bool:
        """After two silences in a row: one lost frame must not cost a meter its reading."""
        if len(silent_at := self._silent_at.get(unit, [])) < 2:
            return False
        is_shared = any(each.number != unit for each in self.users)
        return is_shared and monotonic() - silent_at[-1] < REST_SHARE * self.answer_seconds

    async def _connected(self) -> ModbusBaseClient:
        client = self._client = self._client or self._new_client()
        if not (client.connected or await client.connect()):
            raise DeviceError(f"cannot connect to {self.settings.address}")
        return client

    def _new_client(self) -> ModbusBaseClient:
        """It neither retries nor reconnects: the agent does both."""
        settings, seconds = self.settings, self.answer_seconds
        scheme, place, port = endpoint_of(settings.address)
        if scheme in FRAMERS:
            framer = FRAMERS[scheme]
            return AsyncModbusTcpClient(
                place, port=port, framer=framer, timeout=seconds, retries=0, reconnect_delay=0
            )
        return AsyncModbusSerialClient(
            place,
            baudrate=settings.baud,
            parity=settings.parity,
            stopbits=settings.stop_bits,
            timeout=seconds,
            retries=0,
            reconnect_delay=0,
        )


class Unit:
    """One device on a line."""

    def __init__(self, settings: UnitSettings, context: Context) -> None:
        self.number, self._context = settings.unit, context
        self._line = _line_for(settings, context)
        self._too_wide: set[Span] = set()

    def open(self) -> None:
        self._line.users.add(self)
        self._too_wide.clear()

    def close(self) -> None:
        self._line.leave(self)

    async def read(self, spans: Iterable[Span]) -> dict[Span, list[int]]:
        """The words of each span, in as few requests as it takes. Refused spans are left out."""
        found: dict[Span, list[int]] = {}
        for group in _groups(spans):
            found |= await self._read_group(group)
        return found

    def reads_at_once(self, spans: Iterable[Span]) -> bool:
        groups = _groups(spans)
        return len(groups) == 1 and _around(groups[0]) not in self._too_wide

    async def write(self, address: int, words: list[int]) -> None:
        if not self._context.may_write:
            raise DeviceError("writing to devices is switched off")
        unit = self.number
        answer = await self._ask(lambda it: it.write_registers(address, words, device_id=unit))
        if answer.isError() and answer.exception_code == ILLEGAL_FUNCTION and len(words) == 1:
            answer = await self._ask(lambda it: it.write_register(address, *words, device_id=unit))
        _check(answer, f"writing {', '.join(map(str, words))} to register {address}")

    async def _read_group(self, group: list[Span]) -> dict[Span, list[int]]:
        """A request that is refused, for its length or for a gap in it, is halved from then on."""
        whole = _around(group)
        if len(group) == 1 or whole not in self._too_wide:
            try:
                words = await self._read_span(whole)
                return {it: words[it.address - whole.address :][: it.size] for it in group}
            except RefusalError:
                if len(group) == 1:
                    return {}
                self._too_wide.add(whole)
        half = len(group) // 2
        return await self._read_group(group[:half]) | await self._read_group(group[half:])

    async def _read_span(self, span: Span) -> list[int]:
        def request(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            is_input = span.table == "input"
            read = client.read_input_registers if is_input else client.read_holding_registers
            return read(span.address, count=span.size, device_id=self.number)

        answer = await self._ask(request)
        _check(answer, f"reading register {span.address}")
        if len(answer.registers) != span.size:
            raise RefusalError(f"it gives {len(answer.registers)} registers for {span.size}")
        return list(answer.registers)

    async def _ask(self, request: Request) -> ModbusPDU:
        return await self._line.ask(self.number, request)


def _line_for(settings: UnitSettings, context: Context) -> Line:
    line: Line = context.shared.setdefault(
        ("modbus", endpoint_of(settings.address)), Line(settings)
    )
    for name in ("baud", "parity", "stop_bits"):
        if (first := getattr(line.settings, name)) != getattr(settings, name):
            raise InputError(
                f"{name} should be {first}, as for {line.settings.name!r} on this line"
            )
    line.answer_seconds = max(line.answer_seconds, settings.answer_seconds)
    return line


def _groups(spans: Iterable[Span]) -> list[list[Span]]:
    groups: list[list[Span]] = []
    possible = {each for each in spans if each.address + each.size <= 0x10000}
    for span in sorted(possible, key=lambda each: (each.table, each)):
        is_alike = groups and groups[-1][0].table == span.table
        if is_alike and _around([*groups[-1], span]).size <= MOST_REGISTERS:
            groups[-1].append(span)
        else:
            groups.append([span])
    return groups


def _around(group: list[Span]) -> Span:
    end = max(each.address + each.size for each in group)
    return group[0]._replace(size=end - group[0].address)


def _check(answer: ModbusPDU, doing: str) -> None:
    if not answer.isError():
        return
    if (code := answer.exception_code) in REFUSALS:
        raise RefusalError(f"it refuses {doing}: {REFUSALS[code]}")
    raise DeviceError(ABSENCES.get(code, f"it answers {doing} with exception {code}"))


def _pass_on_cancellation() -> None:
    """Python 3.11's `wait_for`, inside pymodbus, swallows one that coincides with an answer."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
