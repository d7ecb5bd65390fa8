"""The file of interventions. Every call here blocks."""

import json
import sqlite3
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cem.runtime.archive.files import MB, ArchiveFile
from cem.runtime.sqlite import NewerFormat, reading

Document = dict[str, Any]

FILE_NAME = "interventions.db"
VERSION = 1
# A request may be large and never changes, so it stands apart from its result, which is written often.
SCHEMA = """
CREATE TABLE requests (number INTEGER PRIMARY KEY, mark TEXT NOT NULL UNIQUE, request BLOB NOT NULL);
CREATE TABLE results (
    number INTEGER PRIMARY KEY, actor TEXT NOT NULL, binding INTEGER NOT NULL, open INTEGER NOT NULL,
    bytes INTEGER NOT NULL, result TEXT NOT NULL
);
CREATE TABLE traces (place INTEGER PRIMARY KEY, rows BLOB NOT NULL);
"""
# A trace's places begin at its number times this, which spares an index and its writes.
PLACES = 2**24
CAP_BYTES = 100 * MB
# What a request takes beside its blobs, roughly.
OVERHEAD_BYTES = 600


@dataclass(frozen=True)
class Update:
    mark: str
    """The same for all updates of one intervention."""
    request: Document
    result: Document
    rows: Sequence[Document] = ()
    """Those that are new."""


class Casebook:
    def __init__(self, folder: Path, cap_bytes: int = CAP_BYTES) -> None:
        self._file, self._cap_bytes = ArchiveFile(folder / FILE_NAME, SCHEMA, VERSION), cap_bytes

    def unfinished(self) -> list[Update]:
        """What was in force when the gateway last ran. A file that cannot be read shows at the next write."""
        query = "SELECT mark, request, result FROM results JOIN requests USING (number) WHERE open"
        try:
            with reading(self._file.path, VERSION) as connection:
                rows = connection.execute(query).fetchall()
            return [Update(mark, unpacked(request), json.loads(result)) for mark, request, result in rows]
        except (sqlite3.Error, OSError, NewerFormat, ValueError):
            return []

    def add(self, updates: Sequence[Update]) -> str | None:
        """All or none. Returns the damage, if some was found."""
        return self._file.change(partial(self._add, updates))

    def close(self) -> None:
        self._file.close()

    def _add(self, updates: Sequence[Update], connection: sqlite3.Connection) -> None:
        for update in updates:
            _write(update, connection)
        while _used_bytes(connection) > self._cap_bytes and _trim(connection, self._cap_bytes // 50):
            pass


def places(number: int) -> tuple[int, int]:
    return number * PLACES, (number + 1) * PLACES - 1


def unpacked(blob: bytes) -> Any:
    try:
        return json.loads(zlib.decompress(blob))
    except (zlib.error, TypeError) as error:
        raise ValueError(error) from None


def _packed(document: object) -> bytes:
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode())


def _write(update: Update, connection: sqlite3.Connection) -> None:
    run = connection.execute
    query = "SELECT number, bytes FROM requests LEFT JOIN results USING (number) WHERE mark = ?"
    number, size = run(query, (update.mark,)).fetchone() or (None, 0)
    if number is None:
        # After damage, the tables may differ in what they have kept.
        number = 1 + max(
            run(f"SELECT coalesce(max(rowid), 0) / {step} FROM {table}").fetchone()[0]
            for table, step in (("requests", 1), ("results", 1), ("traces", PLACES))
        )
        blob = _packed(update.request)
        run("INSERT INTO requests VALUES (?, ?, ?)", (number, update.mark, blob))
        size = len(blob) + OVERHEAD_BYTES
    if update.rows:
        first, last = places(number)
        (newest,) = run("SELECT max(place) FROM traces WHERE place BETWEEN ? AND ?", (first, last)).fetchone()
        blob = _packed(update.rows)
        run("INSERT INTO traces VALUES (?, ?)", ((newest or first) + 1, blob))
        size = (size or 0) + len(blob)
    request, result = update.request, update.result
    run(
        "REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?)",
        (number, request["actor"], request["binding"], result["end"] is None, size or 0, json.dumps(result)),
    )


def _used_bytes(connection: sqlite3.Connection) -> int:
    pages, free, size = (
        int(connection.execute(f"PRAGMA {name}").fetchone()[0])
        for name in ("page_count", "freelist_count", "page_size")
    )
    return (pages - free) * size


def _trim(connection: sqlite3.Connection, wanted_bytes: int) -> bool:
    """The oldest of whoever takes the most room, so that nobody's flood costs another the evidence."""
    run = connection.execute
    largest = "SELECT actor, binding FROM results GROUP BY actor, binding ORDER BY sum(bytes) DESC LIMIT 1"
    # The newest stays, so that no number is given twice.
    oldest = """SELECT number, bytes, open OR number = (SELECT max(number) FROM results) FROM results
        WHERE actor = ? AND binding = ? ORDER BY open, number LIMIT 5000"""
    freed = 0
    for number, size, stays in run(oldest, run(largest).fetchone()).fetchall():
        if freed >= wanted_bytes:
            break
        if stays:
            freed += _shorten(connection, number, wanted_bytes - freed)
        else:
            run("DELETE FROM traces WHERE place BETWEEN ? AND ?", places(number))
            run("DELETE FROM requests WHERE number = ?", (number,))
            run("DELETE FROM results WHERE number = ?", (number,))
            freed += size
    return freed > 0


def _shorten(connection: sqlite3.Connection, number: int, wanted_bytes: int) -> int:
    """Drop the oldest rows of one intervention."""
    freed, query = 0, "SELECT place, length(rows) FROM traces WHERE place BETWEEN ? AND ? ORDER BY place"
    for place, size in connection.execute(query, places(number)).fetchall()[:-1]:
        if freed < wanted_bytes:
            connection.execute("DELETE FROM traces WHERE place = ?", (place,))
            freed += size
    connection.execute("UPDATE results SET bytes = bytes - ? WHERE number = ?", (freed, number))
    return freed
