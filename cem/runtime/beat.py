"""A tick each second, SIGHUP to reload and SIGTERM to stop."""

import asyncio
import signal
from abc import ABC, abstractmethod
from contextlib import suppress


class Beat(ABC):
    def __init__(self) -> None:
        self._wake = asyncio.Event()
        self._stopping = self._reloading = False

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def reload(self) -> None:
        self._reloading = True
        self._wake.set()

    def handle_signals(self) -> None:
        loop = asyncio.get_running_loop()
        for number, action in (
            (signal.SIGTERM, self.stop),
            (signal.SIGINT, self.stop),
            (signal.SIGHUP, self.reload),
        ):
            loop.add_signal_handler(number, action)

    async def _keep_ticking(self) -> None:
        loop = asyncio.get_running_loop()
        due = loop.time()
        while not self._stopping:
            due = max(due + 1, loop.time())
            with suppress(TimeoutError):
                async with asyncio.timeout_at(due):
                    await self._wake.wait()
                    due = loop.time()
            self._wake.clear()
            if self._reloading:
                self._reloading = False
                await self._reload()
            if not self._stopping:
                await self._tick()

    @abstractmethod
    async def _tick(self) -> None: ...

    @abstractmethod
    async def _reload(self) -> None: ...
