"""A pool's connection to its members."""

import asyncio
import json
from collections.abc import Callable, Collection, Mapping

from paho.mqtt.client import MQTTMessage

from adapters.mqtt import topics
from adapters.mqtt.connection import BrokerError, Connection, connect
from adapters.mqtt.retry import stay_connected
from adapters.mqtt.settings import Mqtt
from adapters.mqtt.threadless import Threadless
from cem.runtime.faults import Faults

FAULT = "members' broker"
# Each subscription brings retained messages, and a broker drops what overflows a client's queue.
MEMBERS_AT_A_TIME = 25


class MqttMembers:
    """All with QoS 0: a state or an order that is lost is replaced before it could be repeated."""

    def __init__(
        self, settings: Mqtt, actor: str, heard: Callable[[str, str, bytes], None], faults: Faults
    ) -> None:
        if settings.protocol == "auto":
            # MQTT 5 adds nothing at QoS 0, and its properties are most of what a message costs in paho.
            settings = settings.model_copy(update={"protocol": "3.1.1"})
        self._settings, self._actor, self._heard, self._faults = settings, actor, heard, faults
        self._names: list[str] = []
        self._changed = asyncio.Event()
        self._connection: Connection | None = None
        self._task: asyncio.Task[None] | None = None

    def follow(self, names: Collection[str]) -> None:
        self._names = list(names)
        self._changed.set()
        self._task = self._task or asyncio.create_task(stay_connected(self._serve, self._faults, FAULT))

    def send(self, name: str, body: Mapping[str, object]) -> None:
        if self._connection:
            topic = topics.request_topic(name, None, self._actor, "reserve")
            self._connection.publish_and_forget(topic, json.dumps(body))

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _serve(self) -> None:
        connection = await connect(
            self._settings, lambda five: Threadless(self._settings, self._received, version_5=five)
        )
        self._connection = connection
        jobs = [asyncio.create_task(job) for job in (connection.lost.wait(), self._subscribe(connection))]
        try:
            done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
            await done.pop()
            raise BrokerError(f"lost the broker at {connection.name}")
        finally:
            self._connection = None
            for job in jobs:
                job.cancel()
            await connection.close()

    async def _subscribe(self, connection: Connection) -> None:
        """By name, since a wildcard would bring the sites of all other pools on the broker."""
        kinds = ("status", "state", "flexibility", f"response/{self._actor}")
        followed: set[str] = set()
        while True:
            self._changed.clear()
            new = [name for name in self._names if name not in followed]
            for first in range(0, len(new), MEMBERS_AT_A_TIME):
                names = new[first : first + MEMBERS_AT_A_TIME]
                try:
                    await connection.subscribe([topics.site_topic(n, k) for n in names for k in kinds], qos=0)
                except BrokerError:
                    raise BrokerError(
                        f"the broker at {connection.name} does not let the pool read {', '.join(kinds)} "
                        f"of {' to '.join(dict.fromkeys((names[0], names[-1])))}"
                    ) from None
            followed.update(new)
            self._faults.clear(FAULT)
            await self._changed.wait()

    def _received(self, message: MQTTMessage) -> None:
        _, name, kind, *_ = message.topic.split("/")
        # A state that somebody has retained says nothing of the present.
        if not message.retain or kind in ("status", "flexibility"):
            self._heard(name, kind, bytes(message.payload))
