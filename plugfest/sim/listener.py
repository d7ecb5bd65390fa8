"""TCP ports on loopback."""

import asyncio
import socket
from abc import ABC, abstractmethod

HOST = "127.0.0.1"


def free_port() -> int:
    """For a server whose port must be known before it starts."""
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


class Listener(ABC):
    def __init__(self) -> None:
        self.port = self.connections = 0
        self._sessions: dict[asyncio.StreamWriter, asyncio.Task[None] | None] = {}
        self._server: asyncio.Server | None = None

    async def start(self) -> None:
        """Takes a free port the first time, and the same one again after a stop."""
        self._server = await asyncio.start_server(self._session, HOST, self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    def hang_up(self) -> None:
        for writer in self._sessions:
            writer.close()

    async def stop(self) -> None:
        if self._server:
            self._server.close()
        self.hang_up()
        await asyncio.gather(*filter(None, self._sessions.values()))

    @abstractmethod
    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """The connection is closed when this returns."""

    async def _session(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.connections += 1
        self._sessions[writer] = asyncio.current_task()
        await self._converse(reader, writer)
        writer.close()
        del self._sessions[writer]
