"""The numbers of a table that is no series."""

import re
from collections.abc import Sequence

import numpy as np

from cem.config.series.numbers import decimal_marks, is_number, read_numbers, without_unit
from cem.config.series.records import MAX_REMARKS
from cem.config.series.table import Table, plain
from cem.model.series import Floats

SUMMARY = re.compile(r"((grand )?total|sum|summe|somme|gesamt|mean|average|mittel(wert)?):?", re.IGNORECASE)


def as_name(header: str) -> str:
    """`Lower [kW]` is `lower_kw`."""
    return "_".join(re.findall(r"[a-z0-9]+", plain(header)))


def number_rows(
    table: Table, places: Sequence[int], most: int, decimal: str | None
) -> tuple[list[int], Floats]:
    """The lines and values of the first rows with a number. Others hold units or remarks."""
    lines: list[int] = []
    cells: dict[int, list[str]] = {place: [] for place in places}
    names, width = {place: as_name(table.header[place]) for place in places}, len(table.header)
    for earlier, (line, row) in enumerate(table.rows()):
        found = [without_unit([row[place].strip()], name)[0] for place, name in names.items()]
        if any(map(is_number, found)) and not SUMMARY.fullmatch(row[0].strip()):
            if "".join(row[width:]).strip():
                raise table.problem(line, f"has {len(row)} cells, but the header has {width}")
            lines.append(line)
            for column, cell in zip(cells.values(), found, strict=True):
                column.append(cell)
        elif (earlier - len(lines)) * len(places) >= MAX_REMARKS:
            raise table.problem(line, f"the rows without a number have more than {MAX_REMARKS} cells")
        if len(lines) == most:
            break
    marks = decimal_marks(table, cells)
    return lines, np.column_stack(
        [read_numbers(table, p, cells[p], lines, decimal or marks[p]) for p in places]
    )
