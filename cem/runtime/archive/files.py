"""SQLite files that mend themselves, and keep what damage has left readable. Every call here blocks."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from cem.runtime.sqlite import Damaged, SqliteFile, classified, reading

FOLDER = "history"
MB = 1_000_000
_FAR = 2**62


class ArchiveFile(SqliteFile):
    """Each of its tables begins with an INTEGER PRIMARY KEY."""

    _checked = False

    def change(self, job: Callable[[sqlite3.Connection], None]) -> str | None:
        """All or nothing. Returns the damage, if some had to be mended first."""
        try:
            self._attempt(job)
        except Damaged as damage:
            kept = self._mend()
            self._attempt(job)
            return f"{damage}; what could be read is in a new {self.path.name}, and the old is {kept.name}"
        return None

    def _attempt(self, job: Callable[[sqlite3.Connection], None]) -> None:
        try:
            with self.connect() as connection:
                if not self._checked and connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                    raise Damaged("its pages do not fit together")
                self._checked = True
                job(connection)
        except (sqlite3.Error, UnicodeError) as error:
            raise classified(error) from None

    def _mend(self) -> Path:
        # A card that keeps failing must not fill up with copies.
        for earlier in self.path.parent.glob(f"{self.path.name}.damaged-*"):
            earlier.unlink()
        kept = self.set_aside()
        self._attempt(lambda connection: self._rescue(kept, connection))
        return kept

    def _rescue(self, damaged: Path, new: sqlite3.Connection) -> None:
        tables = new.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        with suppress(sqlite3.DatabaseError, UnicodeError), reading(damaged, self._version) as old:
            for (table,) in tables:
                for row in readable_rows(old, table):
                    new.execute(f"INSERT OR IGNORE INTO {table} VALUES ({','.join('?' * len(row))})", row)


def readable_rows(
    connection: sqlite3.Connection,
    table: str,
    first: int = -_FAR,
    last: int = _FAR,
    on_damage: Callable[[], object] = lambda: None,
) -> Iterator[tuple[Any, ...]]:
    """Forward as far as the first damage, and then backward from the end as far as the last."""
    for order in ("ASC", "DESC"):
        query = f"SELECT * FROM {table} WHERE rowid BETWEEN ? AND ? ORDER BY rowid {order}"
        try:
            for row in connection.execute(query, (first, last)):
                first = row[0] + 1
                yield row
        except sqlite3.DatabaseError:
            on_damage()
        else:
            return
