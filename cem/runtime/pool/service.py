"""The pool as a process."""

import asyncio
import logging
from pathlib import Path

from cem.config.pool.file import load_runnable_pool
from cem.errors import BadInput
from cem.runtime.beat import Beat
from cem.runtime.clock import SystemClock
from cem.runtime.pool.aggregator import Aggregator

log = logging.getLogger(__name__)


async def serve(path: Path) -> None:
    await _Service(path).run()


class _Service(Beat):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._pool = path, Aggregator(load_runnable_pool(path), SystemClock())

    async def run(self) -> None:
        self.handle_signals()
        await self._pool.start()
        file = self._pool.config.file
        log.info("pool %s runs with %d members", file.pool.id, len(file.members))
        try:
            await self._keep_ticking()
        finally:
            await self._pool.stop()
            log.info("stopped")

    async def _tick(self) -> None:
        try:
            self._pool.tick()
        except Exception as error:
            self._pool.faults.set("pool", f"a cycle failed: {error!r}", trace=True)
        else:
            self._pool.faults.clear("pool")

    async def _reload(self) -> None:
        faults = self._pool.faults
        faults.active.pop("reload", None)
        try:
            self._pool.reload(await asyncio.to_thread(load_runnable_pool, self._path))
        except Exception as error:
            text = f"the running configuration stays: {error}"
            faults.set("reload", text, trace=not isinstance(error, BadInput))
        else:
            log.info("reloaded %s", self._path)
