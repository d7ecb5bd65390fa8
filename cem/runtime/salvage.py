"""What can still be read of the records in a damaged store."""

import json
import sqlite3
from collections import defaultdict
from contextlib import suppress
from typing import Any

# The table and its index each lead to every row, and the same page seldom fails in both.
LISTINGS = ("SELECT rowid FROM records NOT INDEXED", "SELECT rowid FROM records ORDER BY kind, key")


def salvage(connection: sqlite3.Connection) -> dict[str, dict[str, Any]]:
    """Nothing if the timeline of the deadlines is lost, or the count that numbers the requests."""
    rows = set[int]()
    for listing in LISTINGS:
        with suppress(sqlite3.Error):
            rows.update(row for (row,) in connection.execute(listing))
    records: dict[str, dict[str, Any]] = defaultdict(dict)
    for row in sorted(rows):
        with suppress(sqlite3.Error, ValueError, TypeError):
            found = connection.execute("SELECT kind, key, value FROM records WHERE rowid = ?", (row,))
            kind, key, value = found.fetchone()
            records[kind][key] = json.loads(value)
    needed = [("timeline", "mark")]
    if records.keys() & {"request", "commitment"}:
        needed.append(("counter", "request"))
    return records if all(key in records.get(kind, ()) for kind, key in needed) else defaultdict(dict)
