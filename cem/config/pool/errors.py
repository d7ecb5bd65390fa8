"""Past forecast errors of the members under one weather."""

import re
from collections.abc import Collection
from pathlib import Path

from cem.config.pool.rows import number_rows
from cem.config.series.table import plain, read_table
from cem.errors import BadInput
from cem.flexibility.pool.joint import correlation

MAX_VALUES = 1_000_000


def load_correlation(path: Path, members: Collection[str]) -> float:
    """A column is named after its member. Others, such as the time, are passed over."""
    names = set(map(_spelt, members))
    table = read_table(path, lambda cell: _spelt(cell) in names, ",".join(list(members)[:3]))
    places = [place for place, header in enumerate(table.header) if _spelt(header) in names]
    if len({_spelt(table.header[place]) for place in places}) < max(2, len(places)):
        raise table.problem(table.header_line, "needs one column each for two or more members of its weather")
    most = MAX_VALUES // len(places)
    lines, errors = number_rows(table, places, most + 1, None)
    if len(lines) > most:
        raise table.problem(lines[-1], f"a file of errors may have {MAX_VALUES} values")
    try:
        return round(correlation(errors), 3)
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def _spelt(name: str) -> str:
    """`House 1` is `house-1`."""
    return re.sub(r"[ _.]", "-", plain(name))
