"""Takes a sample each second, and has a thread write behind the control loop."""

import asyncio
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path

from cem.control.cycle import Cycle
from cem.model.reading import Snapshot
from cem.model.request import Request
from cem.model.site import Site
from cem.runtime.archive.files import FOLDER
from cem.runtime.archive.months import Months, file_name
from cem.runtime.archive.quarters import Quarters
from cem.runtime.archive.sample import take_sample
from cem.runtime.clock import Timeline
from cem.runtime.faults import Faults
from cem.runtime.store import FLUSH_TIMEOUT_S

RETRY_S = 60


class Recorder:
    """Without a folder, nothing is kept."""

    def __init__(self, data_dir: Path | None, timeline: Timeline, faults: Faults) -> None:
        self._timeline, self._faults = timeline, faults
        self._months = Months(data_dir / FOLDER) if data_dir else None
        self._quarters = Quarters(timeline)
        self._thread = ThreadPoolExecutor(1, "history")
        self._writing: asyncio.Task[None] | None = None
        self._retry_at = -math.inf

    def tick(self, site: Site, snapshot: Snapshot, cycle: Cycle | None, requests: Sequence[Request]) -> None:
        if self._months is None:
            return
        self._quarters.add(take_sample(site, snapshot, cycle, requests))
        if self._quarters.ready and self._timeline.now() >= self._retry_at:
            self._write_soon()

    async def idle(self) -> None:
        if self._writing:
            await asyncio.wait([self._writing], timeout=FLUSH_TIMEOUT_S)

    async def close(self) -> None:
        await self.idle()
        self._quarters.finish()
        self._write_soon()
        await self.idle()
        if self._months and self._writing is None:
            self._months.close()
        self._thread.shutdown(wait=False)

    def _write_soon(self) -> None:
        self._writing = self._writing or asyncio.create_task(self._write())

    async def _write(self) -> None:
        ready = self._quarters.ready
        try:
            while ready and (months := self._months):
                pieces = list(next(groupby(ready, lambda piece: file_name(piece.start)))[1])
                if not await self._attempt("history", partial(months.add, pieces)):
                    break
                for piece in pieces:
                    if ready and ready[0] is piece:
                        ready.popleft()
        finally:
            self._writing = None

    async def _attempt(self, subject: str, job: Callable[[], str | None]) -> bool:
        try:
            damage = await asyncio.get_running_loop().run_in_executor(self._thread, job)
        except Exception as error:
            self._faults.set(subject, f"cannot be written, and waits in memory for a while: {error}")
            self._retry_at = self._timeline.now() + RETRY_S
            return False
        self._faults.clear(subject)
        if damage:
            self._faults.set(f"damaged {subject}", damage)
        return True
