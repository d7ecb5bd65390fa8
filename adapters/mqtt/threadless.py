"""A connection that the event loop drives itself.

At a thousand messages a second, passing the interpreter to paho's thread and back costs more than they do.
"""

import asyncio
import ssl
from selectors import EVENT_READ, DefaultSelector
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from adapters.mqtt.connection import Connection

# Then other tasks get their turn.
PACKETS_AT_A_TIME = 500


class Threadless(Connection):
    _timer: asyncio.TimerHandle | None = None

    def _begin(self) -> None:
        self._soon(self._attach)

    def _attach(self) -> None:
        client = self._client
        if self.lost.is_set() or (wire := client.socket()) is None:
            return
        self._selector = DefaultSelector()
        self._selector.register(wire, EVENT_READ)
        client.on_socket_close = self._detach
        self._loop.add_reader(wire, self._read, wire)
        self._keep_alive()

    def _detach(self, _client: Client, _data: object, wire: Any) -> None:
        self._client.on_socket_close = None
        self._loop.remove_reader(wire)
        self._loop.remove_writer(wire)
        self._selector.close()
        if self._timer:
            self._timer.cancel()

    def _read(self, wire: Any) -> None:
        for _ in range(PACKETS_AT_A_TIME):
            if self.lost.is_set() or self._client.socket() is None:
                return
            # TLS may hold data that the socket no longer shows.
            if not (self._selector.select(0) or (isinstance(wire, ssl.SSLSocket) and wire.pending())):
                return
            self._client.loop_read()
        self._loop.call_soon(self._read, wire)

    def publish_and_forget(self, topic: str, payload: str, *, retain: bool = False) -> None:
        super().publish_and_forget(topic, payload, retain=retain)
        self._watch_writes()

    def _watch_writes(self) -> None:
        """paho writes at once, and keeps what the socket has no room for."""
        if (wire := self._client.socket()) and self._client.want_write():
            self._loop.add_writer(wire, self._write, wire)

    def _write(self, wire: Any) -> None:
        self._loop.remove_writer(wire)
        self._client.loop_write()
        self._watch_writes()

    def _keep_alive(self) -> None:
        self._timer = self._loop.call_later(1, self._keep_alive)
        self._client.loop_misc()
        self._watch_writes()

    def _closed(self) -> None:
        if self._client.on_socket_close and (wire := self._client.socket()):
            self._detach(self._client, None, wire)
            wire.close()
        super()._closed()

    def _received(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        self._on_message(message)
