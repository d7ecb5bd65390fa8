"""The forecasts of the four hours before a delivery."""

from pathlib import Path

from cem.config.pool.rows import as_name, number_rows
from cem.config.series.recipe import canonical, to_watts, unit_of
from cem.config.series.table import Table, read_table
from cem.flexibility.pool.stability import WEIGHTS

COLUMNS = ("hours_before", "forecast_w", "lower_w")


def load_hours(path: Path, decimal: str | None = None) -> dict[int, tuple[float, float]]:
    """The forecast and its lower bound, by the hours before delivery."""
    table = read_table(path, lambda cell: canonical(as_name(cell)) in COLUMNS)
    places = [_place(table, name) for name in COLUMNS]
    lines, values = number_rows(table, places, len(WEIGHTS) + 1, decimal)
    values *= [to_watts(as_name(table.header[place]), 3600) for place in places]
    hours: dict[int, tuple[float, float]] = {}
    for line, (hour, forecast_w, lower_w) in zip(lines, values.tolist(), strict=True):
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


def _place(table: Table, name: str) -> int:
    names = map(as_name, table.header)
    found = [i for i, n in enumerate(names) if canonical(n) == name and unit_of(n) not in ("wh", "kwh")]
    if len(found) != 1:
        fault = "more than one" if found else "no"
        raise table.problem(
            table.header_line, f"there is {fault} column {name}; expected {','.join(COLUMNS)}"
        )
    return found[0]
