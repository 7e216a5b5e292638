"""The one connection to a broker, which all of its devices share."""

import asyncio
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol
from urllib.parse import urlsplit

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from app.edge.drivers.base import Context, DeviceError
from app.edge.drivers.credentials import secret, tls_context
from app.edge.drivers.mqtt_payloads import MOST_BYTES
from app.edge.drivers.mqtt_settings import MqttSettings
from app.errors import InputError

ANSWER_SECONDS = 3.0
# A dead link shows within twice this, and the broker then sends the will.
KEEPALIVE_SECONDS = 10
MOST_UNSENT = 100
# A topic and a header come on top of the payload.
MOST_PACKET_BYTES = MOST_BYTES + 4_096
# A reason code from here on is a refusal.
FIRST_REFUSAL = 0x80


class Listener(Protocol):
    def hear(self, topic: str, payload: bytes, *, is_retained: bool) -> None: ...

    def wake(self) -> None:
        """The connection has ended."""


class Broker:
    """How to reach a broker, and the connection to it if there is one."""

    def __init__(self, settings: MqttSettings, context: Context) -> None:
        url, folder = urlsplit(settings.address), context.folder
        is_tls = url.scheme == "mqtts"
        self.host, self.port = url.hostname or "", url.port or (8883 if is_tls else 1883)
        self.status_topic, self.may_write = f"{settings.base_topic}/status", context.may_write
        self._user, self._is_v5 = settings.user, settings.protocol == "5"
        self._password = secret("password", settings.password, settings.password_file, folder)
        if self._password and not self._user:
            raise InputError("a password needs a user")
        if settings.ca_file and not is_tls:
            raise InputError("ca_file is for TLS: the address should start with mqtts://")
        self._tls = tls_context(settings.ca_file, folder) if is_tls else None
        login = (self._user, self._password, is_tls, settings.ca_file)
        self._terms = (*login, self._is_v5, self.status_topic)
        # The same at each connect, so that the broker drops what is left of the last one.
        self._client_id = f"kwartier{secrets.token_hex(6)}"
        self._connection: Connection | None = None

    @classmethod
    def shared(cls, settings: MqttSettings, context: Context) -> "Broker":
        own = cls(settings, context)
        first: Broker = context.shared.setdefault(("mqtt", own.host, own.port), own)
        if first._terms != own._terms:
            raise InputError(
                "devices on one broker share a connection: give them the same address, user, "
                "password, ca_file, protocol and base_topic"
            )
        return first

    def join(self, listener: Listener) -> "Connection":
        if self._connection is None or self._connection.fault:
            self._connection = Connection(self, self._connection)
        self._connection.listeners.add(listener)
        return self._connection

    def client(self, deliver: Callable[[aiomqtt.Message], None]) -> aiomqtt.Client:
        class NoQueue(asyncio.Queue[aiomqtt.Message]):
            """Each message is handed on at once, so a flood neither piles up nor ousts others."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                deliver(item)

        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = MOST_PACKET_BYTES
        will = aiomqtt.Will(self.status_topic, "offline", qos=1, retain=True)
        return aiomqtt.Client(
            self.host,
            self.port,
            username=self._user,
            password=self._password,
            identifier=self._client_id,
            tls_context=self._tls,
            protocol=aiomqtt.ProtocolVersion.V5 if self._is_v5 else aiomqtt.ProtocolVersion.V311,
            properties=limits if self._is_v5 else None,
            will=will if self.may_write else None,
            keepalive=KEEPALIVE_SECONDS,
            timeout=ANSWER_SECONDS,
            queue_type=NoQueue,
            max_queued_outgoing_messages=MOST_UNSENT,
        )


class Connection:
    """Lasts until it breaks, or until its last device leaves. It is never opened again."""

    def __init__(self, broker: Broker, previous: "Connection | None") -> None:
        self.listeners: set[Listener] = set()
        self.fault: str | None = None
        self._broker, self._client = broker, broker.client(self._deliver)
        self._is_settled, self._is_over = asyncio.Event(), asyncio.Event()
        self._task: asyncio.Task[None] = asyncio.create_task(
            self._run(previous._task if previous else None)
        )

    def check(self) -> None:
        if self.fault:
            raise DeviceError(self.fault)

    async def subscribe(self, topics: Iterable[str]) -> None:
        await self._is_settled.wait()
        self.check()
        names = sorted(topics)
        with self._in_words():
            codes = await self._client.subscribe([(name, 0) for name in names])
        for name, code in zip(names, codes, strict=False):
            if getattr(code, "value", code) >= FIRST_REFUSAL:  # type: ignore[operator]
                raise DeviceError(f"the broker does not let us read {name}")

    async def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """This waits until the broker has it. Nothing is sent by an agent that only watches."""
        if self._broker.may_write:
            with self._in_words():
                await self._client.publish(topic, payload, qos=1, retain=retain)

    async def leave(self, listener: Listener) -> None:
        self.listeners.discard(listener)
        if not self.listeners:
            self._end("the connection to the broker is closed")
            await asyncio.wait([self._task])

    async def _run(self, previous: asyncio.Task[None] | None) -> None:
        if previous:
            # Its `offline` must not follow our `online`.
            await asyncio.wait([previous])
        try:
            with self._in_words():
                async with self._client:
                    await self._stay_online()
        except DeviceError as error:
            self._end(str(error))
        finally:
            self._end("the connection to the broker is lost")

    async def _stay_online(self) -> None:
        watching = asyncio.create_task(self._watch())
        try:
            await self.publish(self._broker.status_topic, "online", retain=True)
            self._is_settled.set()
            await self._is_over.wait()
        finally:
            is_connected = watching.cancel()
            if is_connected:
                # A clean exit sends no will.
                await self.publish(self._broker.status_topic, "offline", retain=True)

    async def _watch(self) -> None:
        with suppress(aiomqtt.MqttError):
            await anext(self._client.messages)
        self._end("the connection to the broker is lost")

    def _deliver(self, message: aiomqtt.Message) -> None:
        for listener in self.listeners:
            listener.hear(message.topic.value, message.payload, is_retained=message.retain)

    def _end(self, fault: str) -> None:
        self.fault = self.fault or fault
        self._is_settled.set()
        self._is_over.set()
        for listener in self.listeners:
            listener.wake()

    @contextmanager
    def _in_words(self) -> Iterator[None]:
        try:
            yield
        except aiomqtt.MqttError as error:
            raise DeviceError(f"broker {self._broker.host}:{self._broker.port}: {error}") from None
