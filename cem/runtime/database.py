"""The file behind the store: its records and its journal. Every call here blocks."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, get_args

from cem.errors import JobFailed
from cem.runtime.salvage import salvage
from cem.runtime.sqlite import Damaged, SqliteFile, classified, reading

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
# Only a pool has these.
MemberKind = Literal["member"]
Records = dict[str, dict[str, Any]]
JournalRow = tuple[str, str, Mapping[str, object]]


class Database(SqliteFile):
    # Each minute's commit writes several whole pages, so small ones spare the SD card.
    PAGE_BYTES = 1024

    def __init__(self, path: Path) -> None:
        super().__init__(path, SCHEMA, SCHEMA_VERSION)
        self._untrimmed, self._unread = TRIM_EVERY, False

    def load(self) -> Records:
        try:
            return _records(self.connect(), "PRAGMA quick_check(1)")
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise classified(error) from None

    def rescue(self) -> Records:
        """Where `load` fails: the records that can still be read. It writes nothing."""
        self._unread = True
        with (
            suppress(sqlite3.Error, ValueError),
            reading(self.path, SCHEMA_VERSION, alone=True) as connection,
        ):
            try:
                records = _records(connection, "PRAGMA quick_check(records)")
            except (sqlite3.Error, ValueError, TypeError, Damaged):
                return salvage(connection)
            self._unread = False
            return records
        return defaultdict(dict)

    def commit(self, changes: Mapping[tuple[str, str], Any], journal: Iterable[JournalRow]) -> None:
        """All or nothing. A change to None deletes."""
        try:
            with self.connect() as connection:
                # Their deadlines are on another timeline than the one that has begun since.
                if self._unread and connection.execute("SELECT 1 FROM records").fetchone():
                    raise Damaged("its records could not be read at the start")
                self._unread = False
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


def _records(connection: sqlite3.Connection, check: str) -> Records:
    if (verdict := connection.execute(check).fetchone()[0]) != "ok":
        raise Damaged(verdict.splitlines()[-1])
    records: Records = defaultdict(dict)
    for kind, key, value in connection.execute("SELECT kind, key, value FROM records ORDER BY rowid"):
        records[kind][key] = json.loads(value)
    return records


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
