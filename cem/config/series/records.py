"""The rows that hold data, set apart from units, sums and remarks."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice

from cem.config.series.columns import find_terms
from cem.config.series.numbers import is_number
from cem.config.series.recipe import Recipe
from cem.config.series.stamps import MIDNIGHT, Clock, Day, read_clock, read_stamp
from cem.config.series.table import HEAD_ROWS, Table, plain, quoted

MAX_REMARKS = 100_000
LIKE_A_TIME = re.compile(r"\d+\W\w+\W+\d|\d+:\d\d")
TIME_HEADER = re.compile(r"time|zeit|dat[eu]|epoch|utc")
END_HEADER = re.compile(r"(?<![a-z])(end|ende|ending|to|bis|until|fin)(?![a-z])")


@dataclass
class Records:
    lines: list[int] = field(default_factory=list)
    days: list[Day] = field(default_factory=list)
    clocks: list[Clock] = field(default_factory=list)
    cells: dict[int, list[str]] = field(default_factory=dict)
    """By column."""
    units: list[list[str]] = field(default_factory=list)
    """The rows between header and data."""
    marks: dict[int, str | None] = field(default_factory=dict)
    """The decimal mark of each column."""


def read_records(
    table: Table, recipe: Recipe, columns: Collection[int], note: Callable[[str], None]
) -> Records:
    if "time" in recipe.headers:
        times = [column for _, column in find_terms(table, recipe.headers["time"])]
    else:
        times = _time_columns(table, columns, recipe, note)
    records = Records(cells={column: [] for column in columns})
    width, timeless = len(table.header), []
    for earlier, (line, row) in enumerate(table.rows()):
        text = " ".join([row[column] for column in times]).strip()
        if stamp := read_stamp(text):
            if len(row) > width and "".join(row[width:]).strip():
                raise table.problem(
                    line,
                    f"has {len(row)} cells, but the header has {width}; "
                    f"cells with a {table.separator!r} in them need quotation marks",
                )
            records.lines.append(line)
            records.days.append(stamp[0])
            records.clocks.append(stamp[1])
            for column, cells in records.cells.items():
                cells.append(row[column].strip())
        elif earlier - len(records.lines) >= MAX_REMARKS:
            raise table.problem(line, f"more than {MAX_REMARKS} rows have no date and time")
        elif any(is_number(row[column].strip()) for column in columns):
            if LIKE_A_TIME.match(text):
                raise table.problem(line, f"{quoted(text)} is not a date and time such as 2026-04-01 13:45")
            timeless.append(line)
        elif not records.lines and earlier < HEAD_ROWS:
            records.units.append(row)
    if len(records.lines) < 2:
        raise table.problem(
            table.header_line, "at least two rows with a date and time must follow the header"
        )
    if timeless:
        note(f"left out {counted(len(timeless), 'row')} without a time, from line {timeless[0]}")
    return records


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _time_columns(
    table: Table, values: Collection[int], recipe: Recipe, note: Callable[[str], None]
) -> list[int]:
    """One column with date and time, or one for each."""
    rows = [row for _, row in islice(table.rows(), HEAD_ROWS)]
    kinds = {
        column: _kind(
            [row[column].strip() for row in rows], column == 0 or bool(TIME_HEADER.search(plain(header)))
        )
        for column, header in enumerate(table.header)
        if column not in values
    }
    full, dates, clocks = ([c for c in kinds if kinds[c] == kind] for kind in ("full", "date", "clock"))
    choices = [[column] for column in full] or [[day, clock] for day in dates[:1] for clock in clocks]
    if not choices and not dates:
        fault = "no column holds dates and times; name it with --column time=HEADER"
        raise table.problem(table.header_line, fault if rows else "no rows follow the header")

    def is_end(choice: list[int]) -> bool:
        return bool(END_HEADER.search(plain(table.header[choice[-1]])))

    def rank(choice: list[int]) -> tuple[bool, bool]:
        return is_end(choice) != (recipe.stamps == "end"), plain(table.header[choice[-1]]) != "time"

    best = min(choices or [dates[:1]], key=rank)
    if len(choices) > 1 and plain(table.header[best[-1]]) != "time":
        note(f"times are taken from {table.title(best[-1])}; --column time=HEADER takes others")
    if is_end(best) and recipe.stamps != "end":
        note(f"{table.title(best[-1])} is read as the start of each step; you may need --stamps end")
    return best


def _kind(cells: Sequence[str], may_be_counted: bool) -> str | None:
    # A meter reading can look like a count of days or seconds.
    cells = [cell for cell in cells if may_be_counted or not is_number(cell)]
    if stamps := [stamp for stamp in map(read_stamp, cells) if stamp]:
        return "date" if {clock.seconds for _, clock in stamps} == {MIDNIGHT.seconds} else "full"
    return "clock" if any(":" in cell and read_clock(cell) for cell in cells) else None
