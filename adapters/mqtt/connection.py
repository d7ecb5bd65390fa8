"""One connection to a broker: paho in its own thread, seen from asyncio."""

import asyncio
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from adapters.mqtt.settings import Mqtt
from cem.config.references import reveal
from cem.errors import JobFailed
from cem.runtime.parsing import MAX_AGE_S

TIMEOUT_S = 5
KEEPALIVE_S = 20
# With this many messages unhandled, reading pauses and the broker holds the rest.
MAX_BACKLOG = 32
# Larger than any request, so that those a little too large still get their answer.
MAX_PACKET_BYTES = 4 * 1024 * 1024


class BrokerError(JobFailed):
    pass


class WrongProtocol(BrokerError):
    """How a broker that lacks this MQTT version may react."""


class Connection:
    def __init__(
        self,
        settings: Mqtt,
        on_message: Callable[[MQTTMessage], None],
        *,
        version_5: bool,
        session: str = "",
        will: tuple[str, str] | None = None,
    ) -> None:
        """With a `session`, the broker keeps messages while it is away, until each is acknowledged."""
        self._settings, self._version_5, self._session, self._on_message = (
            settings,
            version_5,
            session,
            on_message,
        )
        self.name = f"{settings.host}:{settings.effective_port}"
        self._loop = asyncio.get_running_loop()
        self._backlog = threading.Semaphore(MAX_BACKLOG)
        self._replies: dict[int, asyncio.Future[ReasonCode | None]] = {}
        self._greeted: asyncio.Future[ReasonCode | None] = self._loop.create_future()
        self.lost = asyncio.Event()
        client = self._client = Client(
            CallbackAPIVersion.VERSION2,
            session,
            clean_session=None if version_5 else not session,
            protocol=MQTTv5 if version_5 else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=bool(session),
        )
        client.connect_timeout = TIMEOUT_S
        if will:
            client.will_set(*will, qos=1, retain=True)
        client.on_connect = lambda _c, _d, _flags, reason, _p: self._soon(_resolve, self._greeted, reason)
        client.on_disconnect = lambda *_: self._soon(self._closed)
        client.on_publish = lambda _c, _d, mid, reason, _p: self._soon(self._replied, mid, reason)
        client.on_subscribe = lambda _c, _d, mid, reasons, _p: self._soon(self._replied, mid, max(reasons))
        client.on_message = self._received

    async def open(self) -> None:
        try:
            await asyncio.to_thread(self._connect)
            async with asyncio.timeout(TIMEOUT_S):
                reason = await self._greeted
        except TimeoutError:
            raise WrongProtocol(f"the broker at {self.name} does not answer") from None
        except (OSError, ValueError) as error:
            raise BrokerError(f"cannot connect to the broker at {self.name}: {error}") from None
        if reason is None:
            raise WrongProtocol(
                f"the broker at {self.name} closed the connection; check TLS and the client certificate"
            )
        if reason.is_failure:
            kind = (
                BrokerError
                if str(reason) in ("Not authorized", "Bad user name or password")
                else WrongProtocol
            )
            raise kind(f"the broker at {self.name} refuses the connection: {reason}")

    async def subscribe(self, topics: Sequence[str], qos: int = 1) -> None:
        # Under MQTT 5 a message keeps its retain flag, so a retained request is known even when it is fresh.
        options: Any = SubscribeOptions(qos=qos, retainAsPublished=True) if self._version_5 else qos
        _, mid = self._client.subscribe([(topic, options) for topic in topics])
        try:
            async with asyncio.timeout(TIMEOUT_S):
                reason = await self._reply_to(mid)
        except TimeoutError:
            reason = None
        if reason is None or reason.is_failure:
            raise BrokerError(
                f"the broker at {self.name} refuses the subscription to {', '.join(topics)}: {reason}"
            )

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> asyncio.Future[ReasonCode | None]:
        """With QoS 1. The result is the broker's verdict, or None if the connection went first."""
        return self._reply_to(self._client.publish(topic, payload, qos=1, retain=retain).mid)

    def publish_and_forget(self, topic: str, payload: str, *, retain: bool = False) -> None:
        self._client.publish(topic, payload, retain=retain)

    def acknowledge(self, message: MQTTMessage) -> None:
        self._client.ack(message.mid, message.qos)

    async def close(self) -> None:
        self._client.disconnect()
        self._closed()
        self._backlog.release(MAX_BACKLOG)
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                await asyncio.to_thread(self._client.loop_stop)

    def _connect(self) -> None:
        settings, client = self._settings, self._client
        if settings.tls:
            client.tls_set_context(settings.tls.context())
        if settings.username:
            client.username_pw_set(
                settings.username, reveal(settings.password) if settings.password else None
            )
        options: dict[str, Any] = {}
        if self._version_5:
            properties: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = MAX_PACKET_BYTES
            properties.SessionExpiryInterval = MAX_AGE_S if self._session else 0
            options = {"clean_start": not self._session, "properties": properties}
        client.connect(settings.host, settings.effective_port, KEEPALIVE_S, **options)
        if isinstance(wire := client.socket(), socket.socket):
            wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._begin()

    def _begin(self) -> None:
        self._client.loop_start()

    def _received(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        self._backlog.acquire()
        self._soon(self._deliver, message)

    def _deliver(self, message: MQTTMessage) -> None:
        self._backlog.release()
        if not self.lost.is_set():
            self._on_message(message)

    def _reply_to(self, mid: int | None) -> asyncio.Future[ReasonCode | None]:
        reply: asyncio.Future[ReasonCode | None] = self._loop.create_future()
        if mid is None or self.lost.is_set():
            reply.set_result(None)
        else:
            self._replies[mid] = reply
        return reply

    def _replied(self, mid: int, reason: ReasonCode) -> None:
        if reply := self._replies.pop(mid, None):
            _resolve(reply, reason)

    def _closed(self) -> None:
        self.lost.set()
        for reply in (self._greeted, *self._replies.values()):
            _resolve(reply, None)
        self._replies.clear()

    def _soon(self, callback: Callable[..., None], *arguments: object) -> None:
        # The thread may outlive the loop by a moment.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(callback, *arguments)


async def connect(settings: Mqtt, make: Callable[[bool], Connection]) -> Connection:
    """Try MQTT 5 and then 3.1.1, as far as the settings allow. `make` is told whether it is 5."""
    protocol = "3.1.1" if settings.embedded else str(settings.protocol)
    versions = [True, False] if protocol == "auto" else [protocol == "5"]
    while True:
        connection = make(versions.pop(0))
        try:
            await connection.open()
        except BaseException as error:
            await connection.close()
            if not (versions and isinstance(error, WrongProtocol)):
                raise
        else:
            return connection


def _resolve(reply: asyncio.Future[ReasonCode | None], reason: ReasonCode | None) -> None:
    if not reply.done():
        reply.set_result(reason)
