"""SQLite files, and the one behind the store. Every call here blocks."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, Literal, get_args

from cem.errors import BadInput, JobFailed

FILE_NAME = "cem.db"
SCHEMA_VERSION = 1
SCHEMA = """
CREATE TABLE records (kind TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (kind, key));
CREATE TABLE journal (
    seq INTEGER PRIMARY KEY AUTOINCREMENT, time TEXT NOT NULL, kind TEXT NOT NULL, entry TEXT NOT NULL
);
CREATE INDEX journal_by_kind ON journal (kind, seq);
"""
# Per kind, so that routine writes cannot push requests out of the journal.
JOURNAL_ROWS = 100_000
TRIM_EVERY = 1000
MAX_SEQ = 2**63 - 1

JournalKind = Literal["request", "answer", "write", "event"]
JOURNAL_KINDS: tuple[JournalKind, ...] = get_args(JournalKind)
Records = dict[str, dict[str, Any]]
JournalRow = tuple[str, str, Mapping[str, object]]


class Damaged(Exception):
    pass


class NewerFormat(BadInput):
    pass


class SqliteFile:
    """With a versioned format. It is made when it is first needed."""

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


class Database(SqliteFile):
    # Each minute's commit writes several whole pages, so small ones spare the SD card.
    PAGE_BYTES = 1024

    def __init__(self, path: Path) -> None:
        super().__init__(path, SCHEMA, SCHEMA_VERSION)
        self._untrimmed = TRIM_EVERY

    def load(self, *, read_only: bool = False) -> Records:
        records: Records = defaultdict(dict)
        try:
            with reading(self.path, SCHEMA_VERSION) if read_only else self.connect() as connection:
                if (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                    raise Damaged(verdict)
                for kind, key, value in connection.execute("SELECT * FROM records ORDER BY rowid"):
                    records[kind][key] = json.loads(value)
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise classified(error) from None
        return records

    def commit(self, changes: Mapping[tuple[str, str], Any], journal: Iterable[JournalRow]) -> None:
        """All or nothing. A change to None deletes."""
        try:
            with self.connect() as connection:
                for (kind, key), value in changes.items():
                    if value is None:
                        connection.execute("DELETE FROM records WHERE kind = ? AND key = ?", (kind, key))
                    else:
                        connection.execute(
                            "REPLACE INTO records VALUES (?, ?, ?)", (kind, key, json.dumps(value))
                        )
                rows = [(time, kind, json.dumps(entry)) for time, kind, entry in journal]
                connection.executemany("INSERT INTO journal (time, kind, entry) VALUES (?, ?, ?)", rows)
                self._untrimmed += len(rows)
                if self._untrimmed >= TRIM_EVERY:
                    self._trim(connection)
        except sqlite3.Error as error:
            raise classified(error) from None

    def _trim(self, connection: sqlite3.Connection) -> None:
        for (kind,) in connection.execute("SELECT DISTINCT kind FROM journal").fetchall():
            newest_too_old = "SELECT seq FROM journal WHERE kind = ?1 ORDER BY seq DESC LIMIT 1 OFFSET ?2"
            connection.execute(
                f"DELETE FROM journal WHERE kind = ?1 AND seq <= ({newest_too_old})", (kind, JOURNAL_ROWS)
            )
        self._untrimmed = 0


def read_journal(
    path: Path, kinds: Iterable[str], last: int, *, before: int = MAX_SEQ, actor: str | None = None
) -> list[dict[str, Any]]:
    """The latest entries with a `seq` below `before`, oldest first. Safe beside a running gateway."""
    if not path.exists():
        raise JobFailed(f"there is no store at {path}; the gateway has not run yet")
    query = """SELECT seq, time, kind, entry FROM journal
        WHERE kind IN (SELECT value FROM json_each(:kinds)) AND seq < :before
        AND (:actor IS NULL OR json_extract(entry, '$.actor') = :actor) ORDER BY seq DESC LIMIT :last"""
    values = {"kinds": json.dumps(list(kinds)), "before": before, "actor": actor, "last": last}
    try:
        with reading(path, SCHEMA_VERSION) as connection:
            rows = connection.execute(query, values).fetchall()
        return [
            {"seq": seq, "time": time, "kind": kind, **json.loads(entry)}
            for seq, time, kind, entry in rows[::-1]
        ]
    except (sqlite3.Error, ValueError) as error:
        raise JobFailed(f"{path} cannot be read: {error}") from None


@contextmanager
def reading(path: Path, version: int) -> Iterator[sqlite3.Connection]:
    """Safe beside a running gateway, and without the right to write to its folder."""
    # Without a log the file holds everything, and SQLite would begin one just to read.
    mode = "immutable=1&mode=ro"
    with suppress(OSError):
        if Path(f"{path}-wal").stat().st_size:
            mode = "mode=ro"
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
