"""Quarter hours from elsewhere than the meters, for a demo or a benchmark. It blocks."""

from collections.abc import Callable, Mapping
from contextlib import closing
from itertools import groupby
from pathlib import Path

from cem.model.daytime import QUARTER_S
from cem.runtime.archive.files import FOLDER
from cem.runtime.archive.months import Months, Piece, file_name
from cem.runtime.archive.sample import RECORDED, of_the_meter


def backfill(data_dir: Path, start: float, end: float, means: Callable[[float], Mapping[str, float]]) -> None:
    """Before the gateway starts. `means` gives the columns of the quarter hour that begins at a wall time.

    Import, export and coverage follow from `grid_w`.
    """

    def piece(at: int) -> Piece:
        given, until = means(at), min(at + QUARTER_S, end)
        row = {RECORDED: 100, **(of_the_meter(given["grid_w"]) if "grid_w" in given else {}), **given}
        return Piece(at, until, list(row), list(row.values()), [until - at] * len(row))

    with closing(Months(data_dir / FOLDER)) as months:
        for _, starts in groupby(range(int(start // QUARTER_S * QUARTER_S), int(end), QUARTER_S), file_name):
            months.add(list(map(piece, starts)))
