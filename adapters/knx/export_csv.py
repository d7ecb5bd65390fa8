"""The CSV exports of ETS: name and address in one or three columns each, with or without a header."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from adapters.knx.export_entry import ETS_DPT, MAX_ADDRESSES, Entry, entry
from cem.config.rows import csv_rows
from cem.config.validate import shown
from cem.errors import BadInput

SEPARATORS = ";\t,|"
MAX_LINES = 2 * MAX_ADDRESSES
SAMPLE_ROWS, MAX_COLUMNS = 200, 16
# With a dash for each level that a main or middle group lacks.
_SLASHED = re.compile(r"\d{1,5}(/(\d{1,5}|-)){1,2}")
_HEADERS = {
    "address": ("address", "adresse", "groupaddress", "gruppenadresse"),
    "name": ("groupname", "name", "gruppenname"),
    "sub": ("sub",),
    "middle": ("middle",),
    "main": ("main",),
    "dpt": ("datapointtype", "dpt", "dpts", "datenpunkttyp", "datentyp"),
}

Row = list[str]


@dataclass(frozen=True)
class _Layout:
    column: int
    """Where the address begins."""
    style: str
    """`slashed` as in 1/2/3, `split` over three columns, or `free` for a plain number."""
    fitting_rows: int

    def address(self, row: Row) -> str:
        if self.style != "split":
            return "/".join(level.strip() for level in _cell(row, self.column).split("/", 3))
        main, middle, sub = (_cell(row, self.column + level) for level in range(3))
        # Projects with two levels leave the middle column empty.
        return "/".join(filter(None, (main, middle, sub or "-")))


def read_csv(path: Path, text: str) -> list[Entry]:
    if text.count("\n") > MAX_LINES:
        raise BadInput(f"{path}: has more than {MAX_LINES} lines")
    data = b"".join(line.rstrip(b" ") + b"\n" for line in text.encode(errors="replace").split(b"\n"))
    samples = {separator: _sample(data, separator) for separator in SEPARATORS}
    layouts = {separator: _layout(rows) for separator, rows in samples.items()}
    separator = max(layouts, key=lambda separator: layouts[separator].fitting_rows)
    layout, header = layouts[separator], _header(samples[separator])
    if not layout.fitting_rows:
        return []

    entries = []
    groups: list[str] = []
    for line, row in _rows(path, data, separator):
        address, name = layout.address(row), _name(row, layout, header)
        dpt = _cell(row, header["dpt"]) if "dpt" in header else " ".join(filter(ETS_DPT.match, row))
        if not address[:1].isdecimal() and not ETS_DPT.match(dpt):
            continue  # A header, a title or an empty row.
        if layout.style != "free" and not _SLASHED.fullmatch(address):
            raise BadInput(
                f"{path}:{line}: {shown(address)} is not a group address such as 1/2/3; "
                "if a spreadsheet has made a date of it, export the file again"
            )
        if address.endswith("-"):
            is_main = address.split("/")[1] == "-"
            groups = [name] if is_main else [*groups[:1], name]
        else:
            entries.append(entry(f"{path}:{line}", address, name, groups, dpt))
    return entries


def _rows(path: Path, data: bytes, separator: str) -> Iterator[tuple[int, Row]]:
    line = 1
    try:
        for last, row in csv_rows(data, separator, strict=True):
            yield line, [cell.strip() for cell in row]
            line = last + 1
    except csv.Error as error:
        raise BadInput(f"{path}:{line}: is not valid CSV: {error}; check its quotes") from None


def _sample(data: bytes, separator: str) -> list[Row]:
    rows: list[Row] = []
    # With the right separator, the error comes again and is named with its line.
    with suppress(csv.Error):
        for row in islice((row for _, row in csv_rows(data, separator) if any(row)), SAMPLE_ROWS):
            rows.append([cell.strip() for cell in row[:MAX_COLUMNS]])
    return rows


def _layout(rows: list[Row]) -> _Layout:
    """The header is optional, so the address is where most rows have one."""
    header = _header(rows)
    columns = [header["address"]] if "address" in header else list(range(MAX_COLUMNS))
    styles: dict[str, Callable[[str], object]] = {
        "slashed": _SLASHED.fullmatch,
        "split": re.compile(r"\d+(/\d+){1,2}").fullmatch,
    }
    # Any table has numbers, so these count only where there is another sign of ETS.
    if "address" in header or (not header and any(ETS_DPT.match(cell) for row in rows for cell in row)):
        styles["free"] = str.isdecimal
    for style, fits in styles.items():
        fitting = {
            column: sum(
                bool(_cell(row, column) and fits(_Layout(column, style, 0).address(row))) for row in rows
            )
            for column in columns
        }
        best = max(fitting, key=fitting.__getitem__)
        if fitting[best]:
            return _Layout(best, style, fitting[best])
    return _Layout(0, "slashed", 0)


def _header(rows: list[Row]) -> dict[str, int]:
    for row in rows:
        words = [re.sub(r"[\W_]", "", cell).lower() for cell in row]
        found = {key: words.index(word) for key, known in _HEADERS.items() for word in known if word in words}
        if "address" in found or "dpt" in found:
            return found
    return {}


def _name(row: Row, layout: _Layout, header: dict[str, int]) -> str:
    if "name" in header:
        return _cell(row, header["name"])
    named = [header[level] for level in ("sub", "middle", "main") if level in header and "address" in header]
    return next(filter(None, (_cell(row, column) for column in named or range(layout.column)[::-1])), "")


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""
