"""Rows laid out on even steps: their order, duplicates and gaps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from cem.config.series.instants import fixed_time_hint
from cem.config.series.recipe import Recipe, canonical, may_be_empty
from cem.config.series.records import counted
from cem.config.series.table import MAX_ABSENT, Table
from cem.errors import BadInput
from cem.model.series import Floats, Series

Ints = NDArray[np.int64]
SHORTEST_S, LONGEST_S = 300, 3600
MAX_STEPS = 2_200_000


@dataclass(frozen=True)
class Steps:
    table: Table
    recipe: Recipe
    first: float
    """The first stamp."""
    step_s: int
    rows: Ints
    """The record of each step, or -1."""
    lines: Ints
    """The line of each record."""

    def spread(self, values: Floats) -> Floats:
        return np.where(self.rows >= 0, values[self.rows], np.nan)

    def line(self, step: int) -> int:
        """Of this step, or else of the next one that has a row."""
        return int(self.lines[self.rows[step + np.argmax(self.rows[step:] >= 0)]])

    def time(self, step: int) -> str:
        return f"{datetime.fromtimestamp(self.first + step * self.step_s, self.recipe.zone):%Y-%m-%d %H:%M}"

    def clock_hint(self, step: int, length: int) -> str:
        """An hour that is missing just when the clocks go back was probably never there."""
        at, zone = self.first + step * self.step_s, self.recipe.zone
        before, after = (datetime.fromtimestamp(at + shift, zone).utcoffset() for shift in (-7200, 7200))
        return f"; {fixed_time_hint(zone, at)}" if before != after and length * self.step_s == 3600 else ""


def lay_out(
    table: Table,
    recipe: Recipe,
    instants: Floats,
    lines: Ints,
    values: Mapping[str, Floats],
    note: Callable[[str], None],
) -> Steps:
    rows = np.argsort(instants, kind="stable")
    rows = rows if recipe.keeps_gaps else _without_empty_ends(rows, values, note)
    rows = _without_duplicates(table, recipe, rows, instants, lines, values, note)
    if len(rows) < 2:
        raise BadInput(f"{table.path}: needs at least two rows with values and different times")
    times = instants[rows].astype(np.int64)
    distances = np.diff(times)
    step_s = _step_s(table, recipe, distances, int(lines[rows[1]]))
    if (uneven := np.flatnonzero(distances % step_s)).size:
        earlier, later = lines[rows[uneven[0] : uneven[0] + 2]]
        raise table.problem(
            later,
            f"comes {span(distances[uneven[0]])} after line {earlier}, but the steps are {span(step_s)}",
        )
    places = (times - times[0]) // step_s
    if places[-1] >= MAX_STEPS:
        line = lines[rows[np.argmax(distances) + 1]]
        raise table.problem(line, f"the series would have more than {MAX_STEPS} steps; is this date right?")
    by_step = np.full(places[-1] + 1, -1)
    by_step[places] = rows
    return Steps(table, recipe, float(times[0]), step_s, by_step, lines)


def check_no_row_is_missing(steps: Steps, note: Callable[[str], None]) -> None:
    starts, lengths = _runs(steps.rows < 0)
    if not starts.size or steps.recipe.keeps_gaps:
        return
    first, length = int(starts[0]), int(lengths[0])
    if not steps.recipe.gaps:
        others = f", the first of {len(starts)} gaps" if len(starts) > 1 else ""
        raise steps.table.problem(
            steps.line(first),
            f"{counted(length, 'row')} missing from {steps.time(first)}{others}; "
            f"fill gaps with --gaps interpolate or --gaps zero{steps.clock_hint(first, length)}",
        )
    for first, length in zip(starts.tolist(), lengths.tolist(), strict=True):
        if hint := steps.clock_hint(first, length):
            note(f"an hour is missing as the clocks change, at line {steps.line(first)}{hint}")


def check_gaps_fit(steps: Steps, columns: int) -> None:
    """One wrong year would otherwise be filled in for every column."""
    starts, lengths = _runs(steps.rows < 0)
    if lengths.sum() * columns > MAX_ABSENT:
        line = steps.line(int(starts[np.argmax(lengths)]))
        raise steps.table.problem(
            line, f"the gaps would take more than {MAX_ABSENT} values; is this date right?"
        )


def filled(steps: Steps, name: str, values: Floats, note: Callable[[str], None]) -> Floats:
    unknown = np.isnan(values)
    starts, lengths = _runs(unknown)
    if not starts.size or steps.recipe.keeps_gaps:
        return values
    if not steps.recipe.gaps:
        raise steps.table.problem(
            steps.line(starts[0]),
            f"{name} has no value here, and in {counted(int(unknown.sum()), 'row')} in all; "
            "fill gaps with --gaps interpolate or --gaps zero",
        )
    # No power is a fair stand-in for a power, but a price or a temperature of 0 is an invention.
    zero = steps.recipe.gaps == "zero" and name.endswith(("_w", "_w_m2"))
    longest = np.argmax(lengths)
    note(
        f"{name}: filled {counted(int(unknown.sum()), 'step')} in {counted(len(starts), 'gap')} "
        f"{'with 0' if zero else 'by interpolation'}; the longest is {span(lengths[longest] * steps.step_s)} "
        f"from {steps.time(int(starts[longest]))}, at line {steps.line(starts[longest])}"
    )
    between = np.interp(np.arange(len(values)), np.flatnonzero(~unknown), values[~unknown])
    return np.where(unknown, 0.0 if zero else between, values)


def averaged(series: Series, step_s: int) -> Series:
    """Longer steps that begin on the clock's own marks. Incomplete ones at both ends are left out."""
    size = step_s // series.step_s
    first = int(-series.start % step_s) // series.step_s
    whole = series.rows(first, first + max(len(series) - first, 0) // size * size)
    columns = {name: values.reshape(-1, size).mean(axis=1) for name, values in whole.columns.items()}
    return Series(whole.start, step_s, columns)


def span(seconds: float) -> str:
    size, unit = next(
        (s, u) for s, u in ((86400, "d"), (3600, "h"), (60, "min"), (1, "s")) if seconds >= 2 * s or s == 1
    )
    return f"{round(seconds / size, 1):g} {unit}"


def _step_s(table: Table, recipe: Recipe, distances: Ints, line: int) -> int:
    sizes, counts = np.unique(distances, return_counts=True)
    step_s = int(sizes[np.argmax(counts)])
    apart = f"the rows are {span(step_s)} apart"
    if recipe.average_min:
        if recipe.average_min * 60 % step_s:
            raise table.problem(line, f"{apart}, and --average {recipe.average_min} is no multiple of that")
    elif step_s > LONGEST_S or (not recipe.as_measured and (step_s < SHORTEST_S or step_s % 60)):
        hint = "; say --average 15" if step_s < SHORTEST_S else ""
        raise table.problem(line, f"{apart}, but steps must be 5 to 60 whole minutes{hint}")
    return step_s


def _without_empty_ends(rows: Ints, values: Mapping[str, Floats], note: Callable[[str], None]) -> Ints:
    """Portals list the whole period that was asked for, also where nothing was measured."""
    measured = [
        ~np.isnan(column[rows]) for name, column in values.items() if not may_be_empty(canonical(name))
    ]
    known = np.flatnonzero(np.any(measured, axis=0))
    kept = rows[known[0] : known[-1] + 1] if known.size else rows
    if len(kept) < len(rows):
        note(f"left out {counted(len(rows) - len(kept), 'row')} without values at the start or end")
    return kept


def _without_duplicates(
    table: Table,
    recipe: Recipe,
    rows: Ints,
    instants: Floats,
    lines: Ints,
    values: Mapping[str, Floats],
    note: Callable[[str], None],
) -> Ints:
    again = np.flatnonzero(np.diff(instants[rows]) == 0)
    if not again.size:
        return rows
    earlier, later = rows[again], rows[again + 1]
    for name, column in values.items():
        differ = np.flatnonzero(~np.isclose(column[earlier], column[later], 0, 0, equal_nan=True))
        if differ.size and not recipe.duplicates:
            raise table.problem(
                lines[later[differ[0]]],
                f"has the time of line {lines[earlier[differ[0]]]}, but another {name}; say --duplicates "
                "first or --duplicates last, or --timezone if the clocks changed then",
            )
    dropped = again if recipe.duplicates == "last" else again + 1
    note(
        f"left out {counted(len(again), 'row')} with a repeated time, from line {lines[rows[dropped]].min()}"
    )
    return np.delete(rows, dropped)


def _runs(marked: NDArray[np.bool_]) -> tuple[Ints, Ints]:
    """Where each run of marks starts, and how long it is."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]
