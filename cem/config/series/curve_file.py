"""A turbine's power curve from a file."""

from collections.abc import Callable
from datetime import UTC
from pathlib import Path

import numpy as np

from cem.config.series.columns import Source, choose_sources, header_test
from cem.config.series.numbers import decimal_marks, is_number, read_numbers, without_unit
from cem.config.series.recipe import Recipe, canonical, unit_of
from cem.config.series.table import Table, read_table
from cem.errors import BadInput
from cem.model.power_curve import PowerCurve

NAMES = ("wind_ms", "power_w")
MAX_ROWS = 100_000


def load_curve(path: Path, decimal: str | None, note: Callable[[str], None]) -> PowerCurve:
    recipe = Recipe(UTC, as_measured="|".join(NAMES))
    wanted = "a power curve needs the columns wind_ms, and power_w or power_kw"
    table = read_table(path, header_test(recipe, NAMES), "wind_ms,power_w")
    found = {canonical(source.name): source for source in choose_sources(table, recipe, ())}
    if not found.keys() >= set(NAMES) or unit_of(found["power_w"].name) not in ("w", "kw"):
        raise table.problem(table.header_line, wanted)
    sources = [found[name] for name in NAMES]
    lines, cells = _cells(table, sources, note)
    marks = decimal_marks(table, cells)
    wind_ms, power = (
        read_numbers(table, column, own, lines, decimal or marks[column]) for column, own in cells.items()
    )
    if (empty := np.flatnonzero(np.isnan(power))).size:
        raise table.problem(lines[empty[0]], "this wind speed has no power")
    # Measured curves show the turbine's own use below the wind at which it starts.
    power = np.where((power < 0) & (power > -0.05 * power.max(initial=0)), 0, power)
    power_w = power * (1000 if unit_of(sources[1].name) == "kw" else 1)
    try:
        return PowerCurve.of(zip(wind_ms.tolist(), power_w.tolist(), strict=True))
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def _cells(
    table: Table, sources: list[Source], note: Callable[[str], None]
) -> tuple[list[int], dict[int, list[str]]]:
    """Of the rows with a wind speed, by column."""
    lines: list[int] = []
    cells: dict[int, list[str]] = {source.terms[0][1]: [] for source in sources}
    for earlier, (line, row) in enumerate(table.rows()):
        if earlier == MAX_ROWS:
            raise table.problem(line, f"a power curve may have {MAX_ROWS} rows")
        pair = [without_unit([row[source.terms[0][1]].strip()], source.name)[0] for source in sources]
        if not is_number(pair[0]):
            if is_number(pair[1]):
                note(f"left out line {line}, which has no wind speed")
            continue
        if "".join(row[len(table.header) :]).strip():
            raise table.problem(line, f"has {len(row)} cells, but the header has {len(table.header)}")
        lines.append(line)
        for own, cell in zip(cells.values(), pair, strict=True):
            own.append(cell)
    return lines, cells
