"""Simulated units on a Modbus RTU line, reached through a pseudo-terminal or a TCP converter."""

import asyncio
import os
import time
import tty
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from plugfest.sim.listener import Listener
from plugfest.sim.server import Unit

# A pseudo-terminal keeps no timing, so frames are cut by their length. A pause this long drops a torn one.
TORN_S = 0.2


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


def _request_size(data: bytes) -> int:
    if len(data) < 2 or data[1] <= 6:
        return 8
    if data[1] in (15, 16):
        return 9 + (data[6] if len(data) > 6 else 0)
    return max(4, len(data))


class Bus:
    """The wire. Each unit works through its own requests in order, whatever the others do."""

    def __init__(self, units: dict[int, Unit], baudrate: int | None = None) -> None:
        self.units = units
        self.baudrate = baudrate
        """With one, frames take as long as on a real line."""
        self.tamper: Callable[[bytes], bytes] = lambda frame: frame
        """What the line does to each answer."""
        self.requests: list[bytes] = []
        self.send: Callable[[bytes], object] = lambda data: None
        self._buffer, self._heard_at = b"", 0.0
        self._busy: dict[int, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._tasks: set[asyncio.Task[None]] = set()

    def hear(self, data: bytes) -> None:
        now = time.monotonic()
        self._buffer = (self._buffer if now - self._heard_at < TORN_S else b"") + data
        self._heard_at = now
        while len(self._buffer) >= (size := _request_size(self._buffer)):
            frame, self._buffer = self._buffer[:size], self._buffer[size:]
            if crc(frame[:-2]) != frame[-2:]:
                self._buffer = b""
                return
            self.requests.append(frame)
            if frame[0] in self.units:
                task = asyncio.create_task(self._serve(frame))
                self._tasks.add(task)
                task.add_done_callback(self._tasks.discard)

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _serve(self, request: bytes) -> None:
        async with self._busy[request[0]]:
            await self._pass(request)
            if not (reply := await self.units[request[0]].reply(request[1:-2])):
                return
            frame = self.tamper(request[:1] + reply + crc(request[:1] + reply))
            # In pieces, as a USB adapter hands it over.
            for piece in (frame[at : at + 16] for at in range(0, len(frame), 16)):
                await self._pass(piece)
                self.send(piece)

    async def _pass(self, data: bytes) -> None:
        await asyncio.sleep(10 * len(data) / self.baudrate if self.baudrate else 0)


class SerialServer:
    """A pseudo-terminal behind a symlink. Stopping and starting it is like replugging a USB adapter."""

    def __init__(self, bus: Bus, path: Path) -> None:
        self.bus, self.path = bus, path
        self._ends: tuple[int, ...] = ()

    async def start(self) -> None:
        # The far end stays open here too, or this one would fail whenever no client has it.
        self._ends = near, far = os.openpty()
        tty.setraw(far)
        os.set_blocking(near, False)
        self.path.symlink_to(os.ttyname(far))
        self.bus.send = lambda data: os.write(near, data)
        asyncio.get_running_loop().add_reader(near, lambda: self.bus.hear(os.read(near, 1024)))

    async def stop(self) -> None:
        ends, self._ends = self._ends, ()
        if ends:
            asyncio.get_running_loop().remove_reader(ends[0])
            await self.bus.stop()
            self.path.unlink()
        for end in ends:
            os.close(end)


class ConverterServer(Listener):
    """RTU over TCP on loopback. As in cheap converters, what the line says goes to the newest connection."""

    def __init__(self, bus: Bus) -> None:
        super().__init__()
        self.bus = bus

    async def stop(self) -> None:
        await super().stop()
        await self.bus.stop()

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.bus.send = writer.write
        with suppress(OSError):
            while data := await reader.read(1024):
                self.bus.hear(data)
