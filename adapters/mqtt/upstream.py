"""Requests in, and answers, state and flexibility out."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial

from paho.mqtt.client import MQTTMessage

from adapters.mqtt import topics
from adapters.mqtt.connection import Connection, connect
from adapters.mqtt.iec61850 import Iec61850Topics
from adapters.mqtt.retry import stay_connected
from adapters.mqtt.settings import Mqtt, Settings, check
from cem.config.plugins import UpstreamAdapter
from cem.errors import JobFailed
from cem.runtime.ports import GridPort, Incoming

# Unconfirmed answers at a time.
WINDOW = 20
GOODBYE_S = 1
MAX_ACTOR_LENGTH = 256


class MqttUpstream:
    def __init__(self, settings: Mqtt, port: GridPort) -> None:
        self._settings, self._port = settings, port
        self._status = topics.site_topic(port.site_id, "status")
        self._documents: dict[str, str] = {}
        self._iec61850 = Iec61850Topics(port)
        self._connection: Connection | None = None
        self._unacknowledged: asyncio.Queue[MQTTMessage] = asyncio.Queue()
        self._task: asyncio.Task[None] | None = None
        self._stop_broker: Callable[[], Awaitable[None]] | None = None

    async def start(self) -> None:
        if self._settings.embedded:
            # Imported here, since it is large and most sites have a broker of their own.
            from adapters.mqtt.embedded import start_broker, stop_broker

            broker = await start_broker(self._settings.host, self._settings.effective_port)
            self._stop_broker = partial(stop_broker, broker)
        self._task = asyncio.create_task(stay_connected(self._serve, self._port.faults, "mqtt"), name="mqtt")

    def show(self, name: str, document: Mapping[str, object]) -> None:
        self._documents[name] = json.dumps(document)
        self._send(name)
        self._retain(self._iec61850.changed_by(name, document))

    async def close(self) -> None:
        if connection := self._connection:
            with suppress(TimeoutError):
                async with asyncio.timeout(GOODBYE_S):
                    await self._port.outbox.emptied()
            self._retain(self._iec61850.withdrawn())
            # A clean disconnect does not trigger the last will.
            await asyncio.wait([connection.publish(self._status, "offline", retain=True)], timeout=GOODBYE_S)
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        if self._stop_broker:
            await self._stop_broker()
        self._port.faults.active.pop("mqtt", None)

    async def _serve(self) -> None:
        self._unacknowledged = asyncio.Queue()
        session, will = f"cem-{self._port.site_id}", (self._status, "offline")
        connection = await connect(
            self._settings,
            lambda five: Connection(
                self._settings, self._received, version_5=five, session=session, will=will
            ),
        )
        helpers: list[asyncio.Task[object]] = []
        try:
            filters = topics.request_filters(self._port.site_id, self._port.groups)
            await connection.subscribe([*filters, topics.iec61850_filter(self._port.site_id)])
            self._connection = connection
            self._port.faults.clear("mqtt")
            self._watch(connection, self._status, "online")
            for name in self._documents:
                self._send(name)
            self._retain(self._iec61850.everything())
            helpers = [
                asyncio.create_task(job)
                for job in (connection.lost.wait(), self._answer(connection), self._acknowledge(connection))
            ]
            done, _ = await asyncio.wait(helpers, return_when=asyncio.FIRST_COMPLETED)
            await done.pop()
            raise JobFailed(f"lost the broker at {connection.name}")
        finally:
            self._connection = None
            for helper in helpers:
                helper.cancel()
            await connection.close()

    def _received(self, message: MQTTMessage) -> None:
        with suppress(ValueError):
            root, name, kind, actor, function, *path = message.topic.split("/")
            group = name if root == "cem-group" else None
            # A session at the broker keeps the subscriptions of earlier configurations.
            ours = (
                name in ("all", *self._port.groups) if group else (root, name) == ("cem", self._port.site_id)
            )
            if ours and kind == "request" and len(actor) <= MAX_ACTOR_LENGTH:
                incoming = Incoming(
                    actor, function, bytes(message.payload), "mqtt", group, bool(message.retain)
                )
                if path:
                    self._iec61850.receive(incoming, "/".join(path))
                else:
                    self._port.submit(incoming)
        if message.qos:
            self._unacknowledged.put_nowait(message)

    async def _acknowledge(self, connection: Connection) -> None:
        """The broker may forget a request only once it is on disk here."""
        while True:
            messages = [await self._unacknowledged.get()]
            while not self._unacknowledged.empty():
                messages.append(self._unacknowledged.get_nowait())
            await self._port.stored()
            for message in messages:
                connection.acknowledge(message)

    async def _answer(self, connection: Connection) -> None:
        window = asyncio.Semaphore(WINDOW)
        async for number, actor, answer in self._port.outbox.waiting():
            await window.acquire()

            def settled(number: int = number) -> None:
                self._port.outbox.delivered(number)
                window.release()

            self._watch(
                connection, topics.response_topic(self._port.site_id, actor), json.dumps(answer), settled
            )

    def _send(self, name: str) -> None:
        if connection := self._connection:
            topic = topics.site_topic(self._port.site_id, name)
            if name == "state":
                connection.publish_and_forget(topic, self._documents[name])
            else:
                self._watch(connection, topic, self._documents[name])

    def _retain(self, messages: Iterable[tuple[str, str]]) -> None:
        """With QoS 0, so that no answer queues behind them. A new connection gets them all again."""
        if connection := self._connection:
            for topic, payload in messages:
                connection.publish_and_forget(topic, payload, retain=True)

    def _watch(
        self, connection: Connection, topic: str, payload: str, settled: Callable[[], None] | None = None
    ) -> None:
        """Publish an answer or a retained document. A refusal is a fault, and is not tried again."""
        reply = connection.publish(topic, payload, retain=settled is None)

        def replied(_: object) -> None:
            if reply.cancelled() or (reason := reply.result()) is None:
                return
            subject = "mqtt answers" if settled else f"mqtt {topic}"
            if reason.is_failure:
                self._port.faults.set(subject, f"the broker refuses to publish {topic!r}: {reason}")
            else:
                self._port.faults.clear(subject)
            if settled:
                settled()

        reply.add_done_callback(replied)


ADAPTER = UpstreamAdapter(Settings, check, MqttUpstream, empties_outbox=True)
