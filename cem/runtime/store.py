"""What outlives the gateway. It lives in memory and is written behind, so a bad disk stops nothing."""

import asyncio
import fcntl
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

from cem.errors import JobFailed
from cem.runtime.database import FILE_NAME, Database, JournalKind, JournalRow, MemberKind, Records
from cem.runtime.faults import Faults
from cem.runtime.sqlite import Damaged

MAX_UNWRITTEN_ROWS = 10_000
# A disk that hangs holds up answers for no longer than this.
FLUSH_TIMEOUT_S = 3


class Store:
    """JSON records by kind and key, and an append-only journal. Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None, faults: Faults) -> None:
        self._database = Database(folder / FILE_NAME) if folder else None
        self._faults = faults
        self._records: Records = defaultdict(dict)
        self._changes: dict[tuple[str, str], Any] = {}
        self._journal: deque[JournalRow] = deque(maxlen=MAX_UNWRITTEN_ROWS)
        self._thread = ThreadPoolExecutor(1, "store")
        self._committing: asyncio.Task[None] | None = None
        self._lock: IO[bytes] | None = None
        self.failing = False

    def open(self) -> None:
        if self._database is None:
            return
        try:
            self._lock_folder(self._database.path.parent)
            try:
                self._records = self._database.load()
            except Damaged as damage:
                # Nearly all of the file is the journal, whose damage must not cost the limits in force.
                self._start_anew(str(damage), self._database.rescue())
        except OSError as error:
            self._fail(error)
            # A disk that is full or has turned read-only still holds them too.
            self._records = self._database.rescue()

    def open_and_restore(self, restore: Callable[[], None]) -> None:
        """Records that `restore` fails on count as damage, and it then runs on an empty store."""
        self.open()
        try:
            restore()
        except Exception as error:
            self._start_anew(f"its records cannot be understood ({error!r})", defaultdict(dict))
            restore()

    def all(self, kind: str) -> Mapping[str, Any]:
        """In the order in which they were last put."""
        return self._records[kind]

    def put(self, kind: str, key: str, value: Any) -> None:
        if self._records[kind].get(key) != value:
            self._records[kind].pop(key, None)
            self._changes.pop((kind, key), None)
            self._records[kind][key] = self._changes[kind, key] = value

    def delete(self, kind: str, key: str) -> None:
        if self._records[kind].pop(key, None) is not None:
            if self.failing and len(self._changes) > MAX_UNWRITTEN_ROWS and (kind, key) in self._changes:
                # Most likely it never reached the disk, and remembering every deletion would fill the memory.
                del self._changes[kind, key]
            else:
                self._changes[kind, key] = None

    def keep_newest(self, kind: str, most: int) -> int:
        """Return how many records had to go."""
        excess = max(0, len(self._records[kind]) - most)
        for _ in range(excess):
            self.delete(kind, next(iter(self._records[kind])))
        return excess

    def journal(self, time: str, kind: JournalKind | MemberKind, entry: Mapping[str, object]) -> None:
        self._journal.append((time, kind, entry))

    async def flush(self) -> None:
        """Wait until everything so far is on disk, or has failed to get there."""
        # A commit that is under way may have begun before the caller's changes.
        for _ in range(2 if self._committing else 1):
            if task := self.flush_soon():
                await asyncio.wait([task], timeout=FLUSH_TIMEOUT_S)
                if not task.done():
                    self._fail(TimeoutError("the disk does not answer"))
                    return

    def flush_soon(self) -> asyncio.Task[None] | None:
        if self._committing is None and (self._changes or self._journal):
            self._committing = asyncio.create_task(self._commit())
        return self._committing

    async def close(self) -> None:
        await self.flush()
        if self._database and self._committing is None:
            self._database.close()
        self._thread.shutdown(wait=False)
        if self._lock:
            self._lock.close()

    async def _commit(self) -> None:
        changes, rows = self._changes, list(self._journal)
        self._changes = {}
        self._journal.clear()
        try:
            if self._database:
                try:
                    await self._write(changes, rows)
                except Damaged as damage:
                    self._set_aside(str(damage))
                    changes = self._everything()
                    await self._write(changes, rows)
            self.failing = False
            self._faults.clear("store")
        except Exception as error:
            self._changes = changes | self._changes
            self._journal = deque([*rows, *self._journal], maxlen=MAX_UNWRITTEN_ROWS)
            self._fail(error)
        finally:
            self._committing = None

    async def _write(self, changes: Mapping[tuple[str, str], Any], rows: list[JournalRow]) -> None:
        assert self._database
        await asyncio.get_running_loop().run_in_executor(self._thread, self._database.commit, changes, rows)

    def _start_anew(self, damage: str, kept: Records) -> None:
        self._records = kept
        self._changes = self._everything()
        try:
            self._set_aside(damage)
            if self._database:
                self._database.commit(self._changes, ())
        except (OSError, Damaged) as error:
            self._fail(error)

    def _everything(self) -> dict[tuple[str, str], Any]:
        return {(kind, key): v for kind, records in self._records.items() for key, v in records.items()}

    def _set_aside(self, damage: str) -> None:
        if self._database:
            kept = self._database.set_aside()
            self._faults.set(
                "damaged store", f"{damage}; the file is kept as {kept.name} and a new one has begun"
            )

    def _fail(self, error: Exception) -> None:
        self.failing = True
        self._faults.set("store", f"cannot be written, so a restart would lose recent requests: {error}")

    def _lock_folder(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._lock = (folder / "lock").open("ab")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise JobFailed(f"another gateway is running on {folder}") from None
