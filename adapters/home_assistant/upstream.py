"""A connection of its own, since the home's broker is rarely the grid operator's."""

import asyncio
import json
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from paho.mqtt.client import MQTTMessage, topic_matches_sub
from pydantic import Field

from adapters.home_assistant.discovery import Discovery, device_prefix, key
from adapters.home_assistant.entities import entities
from adapters.mqtt.connection import Connection, connect
from adapters.mqtt.retry import stay_connected
from adapters.mqtt.settings import Mqtt, check
from cem.config.plugins import UpstreamAdapter
from cem.errors import JobFailed
from cem.model.schema import SPELT
from cem.runtime.ports import GridPort

SUBJECT = "home_assistant"
GOODBYE_S = 1


class Settings(Mqtt):
    embedded: Literal[False] = False
    """Home Assistant brings its own broker."""
    prefix: Annotated[str, Field(pattern=r"^[\w-]+(/[\w-]+)*$", max_length=128)] = "homeassistant"
    """The discovery prefix that Home Assistant listens to."""
    interval_s: Annotated[float, Field(ge=1, le=3600), SPELT] = 10
    """How often values are sent."""


class HomeAssistant:
    def __init__(self, settings: Settings, port: GridPort) -> None:
        self._settings, self._port = settings, port
        self._discovery = Discovery(port.site_id, settings.prefix, settings.interval_s)
        self._connection: Connection | None = None
        self._task: asyncio.Task[None] | None = None
        self._offer: Any = {}
        self._announced: dict[str, str] = {}
        """What this connection has sent, by topic."""
        self._retained: set[str] = set()
        """The site's topics of which the broker holds a message, from this run or an earlier one."""
        self._due = -math.inf

    async def start(self) -> None:
        self._task = asyncio.create_task(
            stay_connected(self._serve, self._port.faults, SUBJECT), name=SUBJECT
        )

    def show(self, name: str, document: Mapping[str, object]) -> None:
        if name == "flexibility":
            self._offer = document["now"]
        elif name == "state" and self._connection and self._port.timeline.now() >= self._due:
            self._due = self._port.timeline.now() + self._settings.interval_s - 0.5
            self._publish(self._connection)

    async def close(self) -> None:
        if connection := self._connection:
            # A clean disconnect does not trigger the last will.
            goodbye = connection.publish(self._discovery.status, "offline", retain=True)
            await asyncio.wait([goodbye], timeout=GOODBYE_S)
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        for subject in (SUBJECT, f"{SUBJECT} topics"):
            self._port.faults.active.pop(subject, None)

    async def _serve(self) -> None:
        will, self._announced, self._retained = (self._discovery.status, "offline"), {}, set()
        connection = await connect(
            self._settings, lambda five: Connection(self._settings, self._received, version_5=five, will=will)
        )
        try:
            await connection.subscribe([self._discovery.birth, self._discovery.own_configs])
            self._port.faults.clear(SUBJECT)
            self._port.faults.clear(f"{SUBJECT} topics")
            self._retain(connection, self._discovery.status, "online")
            self._connection, self._due = connection, -math.inf
            await connection.lost.wait()
            raise JobFailed(f"lost the broker at {connection.name}")
        finally:
            self._connection = None
            await connection.close()

    def _received(self, message: MQTTMessage) -> None:
        if message.topic == self._discovery.birth:
            self._due = -math.inf
        elif message.payload and topic_matches_sub(self._discovery.own_configs, message.topic):
            self._retained.add(message.topic)
        else:
            self._retained.discard(message.topic)

    def _publish(self, connection: Connection) -> None:
        found, devices = list(entities(self._port, self._offer)), self._port.config().devices
        current = set()
        for entity in found:
            role = devices[entity.device].role if entity.device else "Customer Energy Manager"
            topic, payload = self._discovery.topic(entity), json.dumps(self._discovery.config(entity, role))
            current.add(topic)
            if self._announced.get(topic) != payload:
                self._announced[topic] = payload
                self._retain(connection, topic, payload)
        # A device that is merely silent keeps its entities.
        staying = tuple(map(device_prefix, devices))
        for topic in self._retained - current:
            if not topic.split("/")[-2].startswith(staying):
                self._retained.discard(topic)
                self._announced.pop(topic, None)
                self._retain(connection, topic, "")
        values = {key(entity): entity.value for entity in found}
        connection.publish_and_forget(self._discovery.values, json.dumps(values))

    def _retain(self, connection: Connection, topic: str, payload: str) -> None:
        reply = connection.publish(topic, payload, retain=True)

        def replied(_: object) -> None:
            if not reply.cancelled() and (reason := reply.result()) is not None and reason.is_failure:
                self._port.faults.set(
                    f"{SUBJECT} topics", f"the broker refuses to publish {topic!r}: {reason}"
                )

        reply.add_done_callback(replied)


ADAPTER = UpstreamAdapter(Settings, check, HomeAssistant)
