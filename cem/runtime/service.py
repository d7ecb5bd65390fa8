"""The gateway as a process: a tick each second, SIGHUP to reload, SIGTERM to stop, and word to systemd."""

import asyncio
import logging
import signal
from contextlib import suppress
from pathlib import Path

from cem.config.site_file import load_runnable_site
from cem.errors import BadInput, JobFailed
from cem.runtime.clock import SystemClock
from cem.runtime.gateway import Gateway
from cem.runtime.notify import notify, status

log = logging.getLogger(__name__)


class Service:
    def __init__(self, path: Path, *, observe: bool = False) -> None:
        self._path = path
        self.gateway = Gateway(load_runnable_site(path), SystemClock(), observe=observe)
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
        """Tick a started gateway until it is told to stop, and then stop it cleanly."""
        log.info("site %s runs with %d devices", self.gateway.config.site.id, len(self.gateway.workers))
        notify("READY=1", status(self.gateway.faults.active))
        try:
            await self._keep_ticking()
        finally:
            notify("STOPPING=1", "STATUS=")
            await self.gateway.stop()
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
        steps = self.gateway.steps
        try:
            await self.gateway.tick()
        except Exception as error:
            self.gateway.faults.set("gateway", f"a cycle failed: {error!r}", trace=True)
        else:
            self.gateway.faults.clear("gateway")
        # A step that raised counts. It has kept the limits and released the rest, while a gateway
        # that is killed and started again would not know which limits to keep.
        fed = ["WATCHDOG=1"] if self.gateway.steps > steps else []
        notify(*fed, status(self.gateway.faults.active))

    async def _reload(self) -> None:
        notify("RELOADING=1")
        faults = self.gateway.faults
        faults.active.pop("reload", None)
        try:
            await self.gateway.reload(await asyncio.to_thread(load_runnable_site, self._path))
        except Exception as error:
            expected = isinstance(error, BadInput | JobFailed)
            faults.set("reload", f"the running configuration stays: {error}", trace=not expected)
        else:
            log.info("reloaded %s", self._path)
        notify("READY=1", status(faults.active))
