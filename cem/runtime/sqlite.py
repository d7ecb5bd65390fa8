"""SQLite files with a versioned format. Every call here blocks."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

from cem.errors import BadInput


class Damaged(Exception):
    pass


class NewerFormat(BadInput):
    pass


class SqliteFile:
    """It is made when it is first needed."""

    PAGE_BYTES = 4096

    def __init__(self, path: Path, schema: str, version: int) -> None:
        self.path, self._schema, self._version = path, schema, version
        self._connection: sqlite3.Connection | None = None

    def set_aside(self) -> Path:
        """Keep a damaged file under another name, so that a new one can begin."""
        names = (self.path.with_name(f"{self.path.name}.damaged-{number}") for number in count(1))
        target = next(name for name in names if not name.exists())
        # Closing would fold the log into the damaged file, so the files move first.
        for suffix in ("", "-wal", "-shm"):
            if (source := Path(f"{self.path}{suffix}")).exists():
                source.rename(f"{target}{suffix}")
        self.close()
        return target

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(self.path, timeout=2, check_same_thread=False)
            try:
                version = _version(self._connection, self.path, self._version)
                self._connection.execute(f"PRAGMA page_size = {self.PAGE_BYTES}")
                self._connection.execute("PRAGMA journal_mode = WAL")
                # An acknowledged request must outlive a power cut.
                self._connection.execute("PRAGMA synchronous = FULL")
                if version == 0:
                    self._connection.executescript(
                        f"BEGIN; {self._schema} PRAGMA user_version = {self._version}; COMMIT;"
                    )
            except BaseException:
                self.close()
                raise
        return self._connection


@contextmanager
def reading(path: Path, version: int, *, alone: bool = False) -> Iterator[sqlite3.Connection]:
    """Safe beside a running gateway, and without the right to write to its folder.

    `alone` needs no room on the disk for the index of the log, but would lock out a writer in this process.
    """
    # Without a log the file holds everything, and SQLite would begin one just to read.
    mode = "immutable=1&mode=ro"
    with suppress(OSError):
        if Path(f"{path}-wal").stat().st_size:
            mode = f"mode=ro&readonly_shm={alone:d}"
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as connection:
        _version(connection, path, version)
        yield connection


def _version(connection: sqlite3.Connection, path: Path, newest: int) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > newest:
        raise NewerFormat(f"{path} has format {version} from a newer cem; this one reads up to {newest}")
    return version


def classified(error: Exception) -> Exception:
    """Tell a damaged file from a disk that is full, locked or failing."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
    broken = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return Damaged(str(error)) if broken else OSError(str(error))
