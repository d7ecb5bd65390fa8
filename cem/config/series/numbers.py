"""Numbers as each country writes them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cem.config.series.recipe import unit_of
from cem.config.series.table import Table, quoted
from cem.model.series import Floats

UNKNOWN = re.compile(r"[-\u2013\u2014?]*|n[/.]?a\.?|nan|null|none|#(n/a|nv|[a-z/0]+[!?])", re.IGNORECASE)
"""What exports and spreadsheets write for a missing value."""
MONEY = r"(?:chf|fr\.|eur|usd|gbp|[\u20ac$\xa3])(?:/kwh)?"
UNITS = {"buy": MONEY, "sell": MONEY, "outside_c": r"\xb0? ?c", "irradiance_w_m2": "w/m2", "wind_ms": "m/s"}
LARGEST = 1e12
SPACES = " '\u2019\xa0\u202f\u2009"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{SPACES}][0-9]{{3}})+"
    return re.compile(
        rf"[-+\u2212]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


NUMBER = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_COMMON = {"\u2212": "-"} | dict.fromkeys(SPACES, "")
TO_PYTHON = {
    "point": str.maketrans(_COMMON | {",": ""}),
    "comma": str.maketrans(_COMMON | {".": "", ",": "."}),
}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in NUMBER.values())


def without_unit(cells: list[str], name: str) -> list[str]:
    """`215 W` is 215 in a column of watts. Any other unit stays, and is refused as no number."""
    if not re.search(r"[^-0-9.,]", "".join(cells)):
        return cells
    unit = unit_of(name) or UNITS.get("wind_ms" if name.endswith("_wind_ms") else name, "")
    around = re.compile(rf"^{unit} ?(?=[-0-9])|(?<=[0-9]) ?{unit}$", re.IGNORECASE)
    bare = {
        cell: around.sub("", unicodedata.normalize("NFKC", cell)) for cell in set(cells) if len(cell) < 100
    }
    return [bare.get(cell, cell) for cell in cells]


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def decimal_marks(table: Table, by_column: Mapping[int, Sequence[str]]) -> dict[int, str | None]:
    """A column of `1.234` says nothing itself, but its neighbours may."""
    shown = {column: shown_mark(cells) for column, cells in by_column.items()}
    if marks := set(shown.values()) - {None}:
        common = marks.pop() if len(marks) == 1 else None
        return {column: mark or common for column, mark in shown.items()}
    # Where commas separate the cells, points are decimal.
    return {
        column: "point" if table.separator == "," and not any("," in cell for cell in cells) else None
        for column, cells in by_column.items()
    }


def read_numbers(
    table: Table, column: int, cells: Sequence[str], lines: Sequence[int], mark: str | None
) -> Floats:
    """NaN stands for an empty cell. Without a decimal mark, only whole numbers can be read."""
    pattern, to_python = NUMBER[mark or "point"], TO_PYTHON[mark or "point"]
    values = dict.fromkeys(cells, np.nan)
    for cell in values:
        if not pattern.fullmatch(cell):
            if UNKNOWN.fullmatch(cell):
                continue
            fault = f"does not fit the decimal {mark} of this file" if is_number(cell) else "is not a number"
        elif mark is None and ("." in cell or "," in cell):
            fault = "may have a decimal or a thousands mark; say --decimal point or --decimal comma"
        elif abs(value := float(cell.translate(to_python))) > LARGEST:
            fault = "is too large"
        else:
            values[cell] = value
            continue
        raise table.problem(lines[cells.index(cell)], f"{quoted(cell)} under {table.title(column)} {fault}")
    return np.array([values[cell] for cell in cells], dtype=np.float64)
