"""The separator, the header and the cells of a CSV file."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from cem.config.rows import MAX_ROW, csv_rows
from cem.config.text import read_export_as_utf8
from cem.errors import BadInput

MAX_BYTES = 64 * 1024 * 1024
MAX_LINES, MAX_COLUMNS = 2_500_000, 2000
# Cells that short rows and gaps leave out. They cost memory, but no bytes of the file.
MAX_ABSENT = 5_000_000
SEPARATORS = ",;\t|"
HEAD_ROWS = 100
DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)
_NOT_TEXT = ("PK\x03\x04", "\xd0\xcf", "\x1f\u2039", "%PDF")


@dataclass(frozen=True)
class Table:
    path: Path
    data: bytes = field(repr=False)
    separator: str
    header: Sequence[str]
    header_line: int

    def problem(self, line: int, message: str) -> BadInput:
        return BadInput(f"{self.path}:{line}: {message}")

    def title(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] else f"column #{column + 1}"

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows below the header with their line numbers, none narrower than the header."""
        swallowed = re.compile(rf"\n(?>.*?\d:\d\d).*{re.escape(self.separator)}")
        width, line, absent = len(self.header), 1, 0
        try:
            for last, row in csv_rows(self.data, self.separator):
                if last > self.header_line and any(row):
                    if last > line and swallowed.search("".join(row)):
                        raise self.problem(line, "a quotation mark is not closed, and swallows the next rows")
                    if len(row) < width:
                        if (absent := absent + width - len(row)) > MAX_ABSENT:
                            raise self.problem(
                                line, f"the rows lack more than {MAX_ABSENT} of the header's cells"
                            )
                        row += [""] * (width - len(row))
                    yield line, row
                line = last + 1
        except csv.Error as error:
            raise self.problem(line, f"a quotation mark is not closed, or this is not CSV: {error}") from None


def read_table(path: Path, is_wanted: Callable[[str], bool], example: str = "time,load_w,pv_w") -> Table:
    """The header is the early row that names most of what is wanted, or else has the most words."""
    data = read_export_as_utf8(path, MAX_BYTES)
    start = data[:MAX_ROW].decode(errors="ignore")
    if start.startswith(_NOT_TEXT) or "\0" in start[:1000].rstrip("\0"):
        raise BadInput(f"{path}: is not text; unpack it, or save the sheet as CSV")
    data = data.rstrip(b"\0")
    if data.count(b"\n") > MAX_LINES:
        raise BadInput(f"{path}: has more than {MAX_LINES} lines")
    declared = DECLARED.match(start)
    best, table = (0, 0), None
    for separator in declared[1] if declared and declared[1] in SEPARATORS else SEPARATORS:
        for line, cells in _head(data, separator):
            words = [cell for cell in cells if re.search(r"[^\W\d]", cell) and not cell[0].isdigit()]
            if len(cells) > 1 and (score := (sum(map(is_wanted, cells)), len(words))) > best:
                best, table = score, Table(path, data, separator, cells, line)
    if table is None:
        within = f" in its first {MAX_ROW} bytes" if len(data) > MAX_ROW else ""
        what = f"has no header row such as {example}{within}" if re.search(rb"\S", data) else "is empty"
        raise BadInput(f"{path}: {what}")
    if sum(map(bool, table.header)) > MAX_COLUMNS:
        raise table.problem(table.header_line, f"has more than {MAX_COLUMNS} columns")
    return table


def _head(data: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    head = data if len(data) <= MAX_ROW else data[: data.rfind(b"\n", 0, MAX_ROW) + 1]
    with suppress(csv.Error):
        for line, row in islice(csv_rows(head, separator), HEAD_ROWS):
            yield line, [" ".join(cell.split()) for cell in row]


def plain(text: str) -> str:
    """Without the differences that nobody sees or means: case, spacing, and how accents are composed."""
    # Normalising takes quadratic time on a run of accents.
    return " ".join(unicodedata.normalize("NFKC", text[:500]).casefold().split())


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:60] + "...")
