"""A tick each second, SIGHUP to reload, SIGTERM to stop, and word to systemd."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from cem.errors import BadInput, JobFailed
from cem.runtime.faults import Faults
from cem.runtime.notify import notify, status

log = logging.getLogger(__name__)

C = TypeVar("C", contravariant=True)


class Running(Protocol[C]):
    """A gateway or a pool."""

    faults: Faults

    @property
    def steps(self) -> int: ...

    async def tick(self) -> None: ...

    async def reload(self, config: C) -> None: ...

    async def stop(self) -> None: ...


class Beat(Generic[C]):
    def __init__(self, running: Running[C], subject: str, path: Path, load: Callable[[Path], C]) -> None:
        self._running, self._subject, self._path, self._load = running, subject, path, load
        self._faults = running.faults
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

    async def keep_running(self) -> None:
        """Tick what has been started until it is told to stop, and then stop it cleanly."""
        notify("READY=1", status(self._faults.active))
        try:
            await self._keep_ticking()
        finally:
            notify("STOPPING=1", "STATUS=")
            await self._running.stop()
            log.info("stopped")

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

    async def _tick(self) -> None:
        steps = self._running.steps
        try:
            await self._running.tick()
        except Exception as error:
            self._faults.set(self._subject, f"a cycle failed: {error!r}", trace=True)
        else:
            self._faults.clear(self._subject)
        # A control step that raised counts. It has kept the limits and released the rest, while a gateway
        # that is killed and started again would not know which limits to keep.
        fed = ["WATCHDOG=1"] if self._running.steps > steps else []
        notify(*fed, status(self._faults.active))

    async def _reload(self) -> None:
        notify("RELOADING=1")
        self._faults.active.pop("reload", None)
        try:
            await self._running.reload(await asyncio.to_thread(self._load, self._path))
        except Exception as error:
            expected = isinstance(error, BadInput | JobFailed)
            self._faults.set("reload", f"the running configuration stays: {error}", trace=not expected)
        else:
            log.info("reloaded %s", self._path)
        notify("READY=1", status(self._faults.active))
