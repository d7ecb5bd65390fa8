"""The files of quarter hours, one for each month in UTC. Every call here blocks."""

import sqlite3
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from cem.model.daytime import QUARTER_S
from cem.runtime.archive.files import MB, ArchiveFile

VERSION = 1
SCHEMA = """
CREATE TABLE columns (place INTEGER PRIMARY KEY, name TEXT NOT NULL);
CREATE TABLE quarters (start INTEGER PRIMARY KEY, reached REAL NOT NULL, cells BLOB NOT NULL);
"""
PATTERN = "[0-9][0-9][0-9][0-9]-[0-9][0-9].db"
CAP_BYTES = 400 * MB
# A clock that is set back by less than this merely makes its quarter hour longer.
OVERLAP_S, UNSURE_OVERLAP_S = 120, 3

# For each column, its mean and the seconds for which it was known.
Cells = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Piece:
    """A part of one quarter hour, in wall time."""

    start: float
    end: float
    names: Sequence[str]
    means: Sequence[float]
    seconds: Sequence[float]
    synchronised: bool = True


class Months:
    def __init__(self, folder: Path, cap_bytes: int = CAP_BYTES) -> None:
        self._folder, self._cap_bytes = folder, cap_bytes
        self._file: ArchiveFile | None = None

    def add(self, pieces: Sequence[Piece]) -> str | None:
        """Pieces of one month, all or none. Returns the damage, if some was found."""
        path = self._folder / file_name(pieces[0].start)
        if self._file is None or self._file.path != path:
            self.close()
            self._make_room(path)
            self._file = ArchiveFile(path, SCHEMA, VERSION)
        return self._file.change(partial(_add, pieces))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _make_room(self, new: Path) -> None:
        """By size and never by age, so that a wrong clock cannot delete anything."""
        sizes = {path: path.stat().st_size for path in sorted(self._folder.glob(f"{PATTERN}*"))}
        # The new month may grow as large as any before it.
        excess = sum(sizes.values()) + max(sizes.values(), default=0) - sizes.get(new, 0) - self._cap_bytes
        for path, size in sizes.items():
            if excess > 0 and not path.name.startswith(new.name):
                path.unlink()
                excess -= size


def file_name(at: float) -> str:
    return f"{datetime.fromtimestamp(at, UTC):%Y-%m}.db"


def column_names(connection: sqlite3.Connection) -> list[str]:
    return [str(name) for (name,) in connection.execute("SELECT name FROM columns ORDER BY place")]


def seal(names: Iterable[str]) -> bytes:
    """Ties a row to the names of its columns, so that damage cannot pass one off as another."""
    return struct.pack("<I", zlib.crc32("\n".join(names).encode()))


def unpacked(blob: bytes) -> tuple[bytes, bytes] | None:
    """A row's seal, and its means followed by its seconds as 32-bit floats. None if it is damaged."""
    try:
        raw = zlib.decompress(blob)
    except (zlib.error, TypeError):
        return None
    return raw[:4], raw[4:]


def _add(pieces: Sequence[Piece], connection: sqlite3.Connection) -> None:
    names = column_names(connection)
    for name in sorted({name for piece in pieces for name in piece.names}.difference(names)):
        connection.execute("REPLACE INTO columns VALUES (?, ?)", (len(names), name))
        names.append(name)
    for piece in pieces:
        start = int(piece.start // QUARTER_S * QUARTER_S)
        row = connection.execute("SELECT reached, cells FROM quarters WHERE start = ?", (start,)).fetchone()
        cells = _cells(row[1], names) if row else {}
        if cells and piece.start < row[0] - (OVERLAP_S if piece.synchronised else UNSURE_OVERLAP_S):
            # The clock has shown this time before. The one that a time server vouches for is right.
            if not piece.synchronised:
                continue
            cells = {}
        packed = _packed(_joined(cells, piece), names)
        connection.execute("REPLACE INTO quarters VALUES (?, ?, ?)", (start, piece.end, packed))


def _joined(cells: Cells, piece: Piece) -> Cells:
    joined = dict(cells)
    for name, mean, seconds in zip(piece.names, piece.means, piece.seconds, strict=True):
        old_mean, old_s = joined.get(name, (0, 0))
        if seconds > 0:
            joined[name] = ((old_mean * old_s + mean * seconds) / (old_s + seconds), old_s + seconds)
    return joined


def _cells(blob: bytes, names: Sequence[str]) -> Cells:
    mark, raw = unpacked(blob) or (b"", b"")
    width = len(raw) // 8
    if mark != seal(names[:width]):
        return {}
    numbers = struct.unpack(f"<{2 * width}f", raw)
    return dict(zip(names, zip(numbers[:width], numbers[width:], strict=True), strict=False))


def _packed(cells: Cells, names: Sequence[str]) -> bytes:
    row = [(name, *cells.get(name, (0, 0))) for name in names]
    # Whole watts compress far better.
    means = [round(mean, 0 if name.endswith("_w") else 2) for name, mean, _ in row]
    seconds = [round(seconds, 1) for *_, seconds in row]
    return zlib.compress(seal(names) + struct.pack(f"<{2 * len(row)}f", *means, *seconds))
