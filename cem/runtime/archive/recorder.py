"""Takes a sample each second, and has a thread write behind the control loop."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path
from typing import TypeVar

from cem.control.cycle import Cycle
from cem.model.reading import Snapshot
from cem.model.request import Answer
from cem.model.site import Site
from cem.runtime.archive.casebook import Casebook
from cem.runtime.archive.files import FOLDER
from cem.runtime.archive.interventions import Interventions
from cem.runtime.archive.months import Months, file_name
from cem.runtime.archive.quarters import Quarters
from cem.runtime.archive.sample import take_sample
from cem.runtime.book import Book
from cem.runtime.clock import Timeline
from cem.runtime.faults import Faults
from cem.runtime.store import FLUSH_TIMEOUT_S

T = TypeVar("T")

RETRY_S = 60
MAX_WAITING_UPDATES = 1000


class Recorder:
    """Without a folder, nothing is kept. Whatever goes wrong here is a fault, and control goes on."""

    def __init__(self, data_dir: Path | None, book: Book, timeline: Timeline, faults: Faults) -> None:
        self._book, self._timeline, self._faults = book, timeline, faults
        self._keeps, folder = data_dir is not None, (data_dir or Path()) / FOLDER
        self._months, self._casebook = Months(folder), Casebook(folder)
        self._quarters, self._interventions = Quarters(timeline), Interventions(book, timeline)
        self._thread = ThreadPoolExecutor(1, "history")
        self._writing: asyncio.Task[None] | None = None
        self._retry_at = -math.inf
        self._guarded(lambda: self._interventions.resume(self._casebook.unfinished()))

    def tick(self, site: Site, snapshot: Snapshot, cycle: Cycle | None) -> None:
        now, updates = self._timeline.now(), self._interventions.ready
        self._guarded(
            lambda: self._quarters.add(take_sample(site, snapshot, cycle, self._book.in_force(now)))
        )
        self._guarded(lambda: self._interventions.tick(snapshot, cycle))
        if len(updates) > MAX_WAITING_UPDATES:
            self._interventions.keep_only(MAX_WAITING_UPDATES)
            self._faults.set("lost evidence", "more was waiting for the disk than the memory may hold")
        if (self._quarters.ready or updates) and now >= self._retry_at:
            self._write_soon()

    def overhear(self, answer: Answer) -> None:
        self._guarded(lambda: self._interventions.overhear(answer))

    async def idle(self) -> None:
        if self._writing:
            await asyncio.wait([self._writing], timeout=FLUSH_TIMEOUT_S)

    async def close(self) -> None:
        await self.idle()
        self._guarded(self._quarters.finish)
        self._guarded(self._interventions.finish)
        self._write_soon()
        await self.idle()
        if self._writing is None:
            self._months.close()
            self._casebook.close()
        self._thread.shutdown(wait=False)

    def _guarded(self, job: Callable[[], None]) -> None:
        try:
            if self._keeps:
                job()
        except Exception as error:
            self._faults.set("recording", f"has failed: {error!r}", trace=True)

    def _write_soon(self) -> None:
        self._writing = self._writing or asyncio.create_task(self._write())

    async def _write(self) -> None:
        pieces, updates = self._quarters.ready, self._interventions.ready
        try:
            if updates:
                await self._hand_over("interventions", self._casebook.add, list(updates), updates)
            while pieces:
                month = list(next(groupby(pieces, lambda piece: file_name(piece.start)))[1])
                if not await self._hand_over("history", self._months.add, month, pieces):
                    break
        finally:
            self._writing = None

    async def _hand_over(
        self, subject: str, add: Callable[[Sequence[T]], str | None], items: list[T], queue: deque[T]
    ) -> bool:
        """The items leave their queue once they are on the disk."""
        try:
            damage = await asyncio.get_running_loop().run_in_executor(self._thread, add, items)
        except Exception as error:
            self._faults.set(subject, f"cannot be written, and waits in memory for a while: {error}")
            self._retry_at = self._timeline.now() + RETRY_S
            return False
        written = set(map(id, items))
        while queue and id(queue[0]) in written:
            queue.popleft()
        self._faults.clear(subject)
        if damage:
            self._faults.set(f"damaged {subject}", damage)
        return True
