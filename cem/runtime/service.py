"""The gateway as a process: a tick each second, SIGHUP to reload, SIGTERM to stop, and word to systemd."""

import asyncio
import logging
from pathlib import Path

from cem.config.site_file import load_runnable_site
from cem.errors import BadInput, JobFailed
from cem.runtime.beat import Beat
from cem.runtime.clock import SystemClock
from cem.runtime.gateway import Gateway
from cem.runtime.notify import notify, status

log = logging.getLogger(__name__)


class Service(Beat):
    def __init__(self, path: Path, *, observe: bool = False) -> None:
        super().__init__()
        self._path = path
        self.gateway = Gateway(load_runnable_site(path), SystemClock(), observe=observe)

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
