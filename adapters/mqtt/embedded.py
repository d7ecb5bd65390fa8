"""A broker inside the gateway, for the demo and for sites without one."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError

from cem.errors import JobFailed

NUDGE_S = 0.1
GREETING_S = 10
# A CONNECT has this after its length, and the CONNACK turns down any other version.
VERSION_3_1_1, WRONG_VERSION = b"\0\x04MQTT\x04", b"\x20\x02\0\x01"

for _noisy in ("amqtt", "transitions"):
    logging.getLogger(_noisy).setLevel(logging.CRITICAL)


class _Subscriptions(dict[str, Any]):
    """amqtt awaits while it goes through these for a new client, and drops the client if they change."""

    def __iter__(self) -> Iterator[str]:
        return iter(list(self.keys()))


class _Rewound(StreamReaderAdapter):
    def __init__(self, head: bytes, rest: asyncio.StreamReader) -> None:
        super().__init__(rest)
        self._head = head

    async def read(self, n: int = -1) -> bytes:
        size = len(self._head) if n < 0 else n
        known, self._head = self._head[:size], self._head[size:]
        return known + await super().read(n if n < 0 else n - len(known))


class _Broker(Broker):
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """amqtt misreads the CONNECT of MQTT 5 and waits for more, while the client waits to fall back."""
        with closing(writer), suppress(EOFError, OSError):
            async with asyncio.timeout(GREETING_S):
                head = await reader.readexactly(2)
                while head[-1] & 0x80 and len(head) < 5:
                    head += await reader.readexactly(1)
                head += await reader.readexactly(len(VERSION_3_1_1))
            if head.endswith(VERSION_3_1_1):
                await self.external_connected(
                    _Rewound(head, reader), StreamWriterAdapter(writer), listener_name
                )
            else:
                writer.write(WRONG_VERSION)


async def start_broker(host: str, port: int) -> Broker:
    broker = _Broker(
        {
            "listeners": {
                "default": {"type": "tcp", "bind": f"[{host}]:{port}" if ":" in host else f"{host}:{port}"}
            },
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    broker._subscriptions = _Subscriptions()
    try:
        await broker.start()
    except BrokerError as error:
        raise JobFailed(
            f"the embedded broker cannot listen on {host}:{port}: {error.__cause__ or error}"
        ) from None
    return broker


async def stop_broker(broker: Broker) -> None:
    """amqtt cancels each client's reader once, and waits for ever if a packet arrives in that instant."""
    handlers = [handler for _, handler in broker.sessions.values() if handler]
    shutdown = asyncio.create_task(broker.shutdown())
    while not (await asyncio.wait([shutdown], timeout=NUDGE_S))[0]:
        for handler in handlers:
            if handler._reader_task:
                handler._reader_task.cancel()
    await shutdown
