"""CSV in which text stays text."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

# Some spreadsheets also take the full-width signs.
_FORMULA = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def csv_lines(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    line = io.StringIO()
    writer = csv.writer(line)
    for row in rows:
        writer.writerow(map(_cell, row))
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, str):
        return value
    # Where the semicolon is the separator, a spreadsheet begins a new cell behind each.
    parts = "".join(c if c.isprintable() else " " for c in value).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA) else part for part in parts)
