"""The forecasts of the four hours before a delivery."""

import re
from pathlib import Path

import numpy as np

from cem.config.series.numbers import is_number, read_numbers, shown_mark, without_unit
from cem.config.series.recipe import canonical, to_watts, unit_of
from cem.config.series.table import Table, plain, read_table
from cem.flexibility.pool.stability import WEIGHTS

COLUMNS = ("hours_before", "forecast_w", "lower_w")


def load_hours(path: Path) -> dict[int, tuple[float, float]]:
    """The forecast and its lower bound, by the hours before delivery."""
    table = read_table(path, lambda cell: canonical(as_name(cell)) in COLUMNS)
    places = [_place(table, name) for name in COLUMNS]
    lines, cells = _rows(table, places)
    mark = shown_mark(cell for column in cells for cell in column)
    if mark is None and table.separator == "," and not any("," in "".join(column) for column in cells):
        mark = "point"
    values = [
        read_numbers(table, place, column, lines, mark) * to_watts(as_name(table.header[place]), 3600)
        for place, column in zip(places, cells, strict=True)
    ]
    hours: dict[int, tuple[float, float]] = {}
    for line, (hour, forecast_w, lower_w) in zip(lines, np.column_stack(values).tolist(), strict=True):
        if hour not in WEIGHTS:
            raise table.problem(line, "hours_before should be 4, 3, 2 or 1")
        if hour in hours:
            raise table.problem(line, f"hour {hour:g} is there again")
        if not (forecast_w >= 0 and lower_w >= 0):
            raise table.problem(line, "forecast_w and lower_w should both be numbers from 0")
        hours[int(hour)] = (forecast_w, lower_w)
    if missing := [str(hour) for hour in WEIGHTS if hour not in hours]:
        raise table.problem(table.header_line, f"there is no row for hours_before {', '.join(missing)}")
    return hours


def as_name(header: str) -> str:
    """`Lower [kW]` is `lower_kw`."""
    return "_".join(re.findall(r"[a-z0-9]+", plain(header)))


def _place(table: Table, name: str) -> int:
    names = map(as_name, table.header)
    found = [i for i, n in enumerate(names) if canonical(n) == name and unit_of(n) not in ("wh", "kwh")]
    if len(found) != 1:
        fault = "more than one" if found else "no"
        raise table.problem(
            table.header_line, f"there is {fault} column {name}; expected {','.join(COLUMNS)}"
        )
    return found[0]


def _rows(table: Table, places: list[int]) -> tuple[list[int], list[list[str]]]:
    """The lines and, by column, the cells of the rows with a number. Others hold units or remarks."""
    lines, rows, width = [], [], len(table.header)
    for line, row in table.rows():
        cells = [without_unit([row[place].strip()], as_name(table.header[place]))[0] for place in places]
        if any(map(is_number, cells)):
            if "".join(row[width:]).strip():
                raise table.problem(line, f"has {len(row)} cells, but the header has {width}")
            lines.append(line)
            rows.append(cells)
        if len(rows) > len(WEIGHTS):
            break
    return lines, [[row[column] for row in rows] for column in range(len(places))]
