"""The separator, the header and the cells of a CSV file."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from cem.config.text import read_export
from cem.errors import BadInput

MAX_BYTES = 64 * 1024 * 1024
SEPARATORS = ",;\t|"
HEAD_ROWS = 100
DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    path: Path
    lines: Sequence[str]
    separator: str
    header: Sequence[str]
    header_line: int

    def problem(self, line: int, message: str) -> BadInput:
        return BadInput(f"{self.path}:{line}: {message}")

    def title(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] else f"column #{column + 1}"

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows below the header with their line numbers, none narrower than the header."""
        reader = csv.reader(self.lines[self.header_line :], delimiter=self.separator, skipinitialspace=True)
        width, line = len(self.header), self.header_line + 1
        try:
            for row in reader:
                last = self.header_line + reader.line_num
                if last > line and re.search(rf"\n.*\d:\d\d.*{re.escape(self.separator)}", "".join(row)):
                    raise self.problem(line, "a quotation mark is not closed, and swallows the next rows")
                if row:
                    yield line, row if len(row) >= width else row + [""] * (width - len(row))
                line = last + 1
        except csv.Error:
            raise self.problem(line, "a quotation mark is not closed, or this is not CSV") from None


def read_table(path: Path, is_wanted: Callable[[str], bool], example: str = "time,load_w,pv_w") -> Table:
    """The header is the early row that names most of what is wanted, or else has the most words."""
    text = read_export(path, MAX_BYTES)
    if text.startswith(("PK\x03\x04", "\xd0\xcf", "\x1f\u2039", "%PDF")) or "\0" in text[:1000].rstrip("\0"):
        raise BadInput(f"{path}: is not text; unpack it, or save the sheet as CSV")
    lines = [line + "\n" for line in text.rstrip("\0").split("\n")]
    declared = DECLARED.match(text)
    best, table = (0, 0), None
    for separator in declared[1] if declared and declared[1] in SEPARATORS else SEPARATORS:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        with suppress(csv.Error):
            for row in islice(reader, HEAD_ROWS):
                cells = [" ".join(cell.split()) for cell in row]
                words = [cell for cell in cells if re.search(r"[^\W\d]", cell) and not cell[0].isdigit()]
                if len(cells) > 1 and (score := (sum(map(is_wanted, cells)), len(words))) > best:
                    best, table = score, Table(path, lines, separator, cells, reader.line_num)
    if table is None:
        what = "is empty" if not text.strip() else f"has no header row such as {example}"
        raise BadInput(f"{path}: {what}")
    return table


def plain(text: str) -> str:
    """Without the differences that nobody sees or means: case, spacing, and how accents are composed."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:60] + "...")
