"""Read the history. It blocks, and is safe beside a running gateway."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from cem.config.site_file import SiteConfig
from cem.config.validate import suggest
from cem.errors import BadInput
from cem.model.daytime import QUARTER_S
from cem.runtime.archive import months
from cem.runtime.archive.files import FOLDER, readable_rows
from cem.runtime.archive.periods import Step, borders, period
from cem.runtime.archive.sample import RECORDED
from cem.runtime.sqlite import reading

Floats = NDArray[np.float64]

SITE_COLUMNS = ("grid_w", "import_wh", "export_wh", "load_w", RECORDED)
_ENERGIES = {"import_w": "import_wh", "export_w": "export_wh"}
_BATCH = 96


@dataclass(frozen=True)
class Table:
    time: Sequence[float]
    """The start of each step."""
    end: float
    """Of the last step."""
    step: Step
    zone: tzinfo
    columns: dict[str, Floats]
    """NaN is unknown. docs/history.md names them."""
    damaged: list[str]
    """The files of which something could not be read."""

    def stamps(self) -> list[str]:
        return [datetime.fromtimestamp(at, self.zone).isoformat() for at in self.time]

    def values(self, name: str) -> list[float | None]:
        return _listed(self.columns[name])

    def as_json(self) -> str:
        end = datetime.fromtimestamp(self.end, self.zone).isoformat()
        head = json.dumps({"time": self.stamps(), "end": end, "step": self.step, "damaged": self.damaged})
        # Column by column, since the control loop cannot run during one call of the encoder.
        columns = ", ".join(f"{json.dumps(name)}: {json.dumps(self.values(name))}" for name in self.columns)
        return f'{head[:-1]}, "columns": {{{columns}}}}}'

    def rows(self) -> Iterator[Sequence[object]]:
        """The header first."""
        yield ["time", *self.columns]
        for stamp, *row in zip(self.stamps(), *self.columns.values(), strict=True):
            yield [stamp, *_listed(np.array(row))]


def read_as_asked(
    config: SiteConfig,
    start: str | None,
    end: str | None,
    step: Step,
    columns: str,
    now: float,
    **limits: int,
) -> Table:
    """From the words of a command line or a query. `limits` are those of `read_history`."""
    zone, only = ZoneInfo(config.timezone), columns.replace(",", " ").split()
    first, last = period(start, end, step, zone, now)
    table = read_history(config.data_dir, first, last, step, zone, only=only, **limits)
    known = [*SITE_COLUMNS, *config.devices]
    found = {*known, *table.columns, *(column.rpartition(".")[0] for column in table.columns)}
    for name in only:
        if name not in found:
            raise BadInput(f"this period has no column or device {name}; {suggest(name, known)}")
    return table


def read_history(
    data_dir: Path,
    start: float,
    end: float,
    step: Step = "quarter",
    zone: tzinfo = UTC,
    *,
    only: Collection[str] = (),
    most_rows: int = 1_000_000,
    most_cells: int = 100_000_000,
) -> Table:
    """Every step that touches the period. `only` picks columns or whole devices by name."""
    edges = np.array(list(islice(borders(start, end, step, zone), most_rows + 2)), dtype=np.float64)
    if len(edges) > most_rows + 1:
        raise BadInput(f"that is more than {most_rows:,} rows; ask for less time or a longer step")
    first, last = months.file_name(edges[0]), months.file_name(edges[-1] - 1)
    paths = [path for path in sorted((data_dir / FOLDER).glob(months.PATTERN)) if first <= path.name <= last]
    damaged: set[str] = set()
    stored = {path: _names(path, damaged) for path in paths}
    found = sorted({name for names in stored.values() for name in names if "." in name})
    names = [n for n in (*SITE_COLUMNS, *found) if not only or n in only or n.rpartition(".")[0] in only]
    if len(names) * (len(edges) - 1) > most_cells:
        raise BadInput(f"that is more than {most_cells:,} values; ask for less time or fewer columns")
    sums = _Sums(edges, names)
    for path, own_names in stored.items():
        for starts, cells in _batches(path, own_names, int(edges[0]), int(edges[-1]) - 1, damaged):
            sums.add(starts, own_names, cells)
    return Table(edges[:-1].tolist(), float(edges[-1]), step, zone, sums.columns(), sorted(damaged))


class _Sums:
    def __init__(self, edges: Floats, names: Sequence[str]) -> None:
        self._edges, self._places = edges, {name: place for place, name in enumerate(names)}
        self._totals = np.zeros((len(edges) - 1, len(names)))
        self._seconds = np.zeros(self._totals.shape, np.float32)

    def add(self, starts: Sequence[int], names: Sequence[str], cells: NDArray[np.float32]) -> None:
        shown = [_ENERGIES.get(name, name) for name in names[: cells.shape[2]]]
        sources = [place for place, name in enumerate(shown) if name in self._places]
        rows, firsts = np.unique(np.searchsorted(self._edges, starts, "right") - 1, return_index=True)
        target = np.ix_(rows, np.array([self._places[shown[place]] for place in sources], np.intp))
        seconds = np.minimum(cells[:, 1, sources], QUARTER_S).astype(np.float64)
        self._totals[target] += np.add.reduceat(cells[:, 0, sources] * seconds, firsts)
        self._seconds[target] += np.add.reduceat(seconds, firsts)

    def columns(self) -> dict[str, Floats]:
        columns = {}
        for name, place in self._places.items():
            total, seconds = self._totals[:, place], self._seconds[:, place]
            total[seconds == 0] = np.nan
            total /= 3600 if name.endswith("_wh") else np.diff(self._edges) if name == RECORDED else seconds
            columns[name] = total
        return columns


def _names(path: Path, damaged: set[str]) -> list[str]:
    try:
        with reading(path, months.VERSION) as connection:
            return months.column_names(connection)
    except (sqlite3.Error, UnicodeError):
        damaged.add(path.name)
        return []


def _batches(
    path: Path, names: Sequence[str], first: int, last: int, damaged: set[str]
) -> Iterator[tuple[list[int], NDArray[np.float32]]]:
    """A few rows of one width at a time, oldest first, as means and seconds."""
    seals: dict[int, bytes] = {}
    try:
        with reading(path, months.VERSION) as connection:
            rows = readable_rows(connection, "quarters", first, last, lambda: damaged.add(path.name))
            while batch := list(islice(rows, _BATCH)):
                by_width: dict[int, dict[int, bytes]] = defaultdict(dict)
                for start, _, blob in sorted(batch, key=lambda row: row[0]):
                    mark, raw = months.unpacked(blob) or (b"", b"")
                    if (width := len(raw) // 8) not in seals:
                        seals[width] = months.seal(names[:width])
                    if mark == seals[width] and first <= start <= last:
                        by_width[width][start] = raw
                    # A wider row has been written since the names were read.
                    elif width <= len(names):
                        damaged.add(path.name)
                for width, raws in by_width.items():
                    yield list(raws), np.frombuffer(b"".join(raws.values()), "<f4").reshape(-1, 2, width)
    except (sqlite3.Error, UnicodeError):
        damaged.add(path.name)


def _listed(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in (values.round(2) + 0.0).tolist()]
