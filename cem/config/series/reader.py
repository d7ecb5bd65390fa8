"""A series from a file: table, records, numbers and times, then even steps."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from cem.config.series.columns import Source, choose_sources, header_test, other_unit
from cem.config.series.instants import read_instants
from cem.config.series.numbers import decimal_marks, read_numbers, without_unit
from cem.config.series.recipe import Recipe, canonical, may_be_empty, to_watts, unit_of
from cem.config.series.records import Records, read_records
from cem.config.series.sense import available_pv, check_not_a_counter, counted_energy
from cem.config.series.steps import Steps, averaged, check_gaps_fit, check_no_row_is_missing, filled, lay_out
from cem.config.series.table import Table, read_table
from cem.errors import BadInput
from cem.model.series import Floats, Series


def load_series(path: Path, recipe: Recipe, required: Sequence[str], note: Callable[[str], None]) -> Series:
    """Whatever is left out, filled in or changed on the way is told to `note`."""
    table = read_table(path, header_test(recipe, required))
    sources = choose_sources(table, recipe, required)
    records = read_records(table, recipe, {column for s in sources for _, column in s.terms}, note)
    for source in sources:
        for _, column in source.terms:
            records.cells[column] = without_unit(records.cells[column], source.name)
    records.marks = decimal_marks(table, records.cells)
    asked = _asked_values(table, records, recipe, sources, required, note)
    instants = read_instants(table, records, recipe)
    steps = lay_out(table, recipe, instants, np.array(records.lines), asked, note)
    check_no_row_is_missing(steps, note)
    check_gaps_fit(steps, len(sources))

    columns = {canonical(name): _finished(steps, name, values, note) for name, values in asked.items()}
    for name, value in recipe.constants.items():
        factor = to_watts(name, steps.step_s) * recipe.scales.get(canonical(name), 1)
        columns[canonical(name)] = np.full(len(steps.rows), value * factor, dtype=np.float64)
    for source in sources:
        if source.spare:
            with suppress(BadInput):
                values = _sum(table, records, recipe, source)
                columns[canonical(source.name)] = _finished(steps, source.name, values, note)
    if not columns:
        raise table.problem(table.header_line, "no column has a known name; use --column NAME=HEADER")

    start = steps.first - (steps.step_s if recipe.stamps == "end" else 0)
    series = Series(start, steps.step_s, columns)
    if recipe.counters:
        if not any(unit_of(name) in ("wh", "kwh") for name in asked):
            raise BadInput(f"{path}: --counters needs a column of energy, such as load_kwh")
        # It takes two readings to know a step.
        series = series.rows(1, len(series)) if recipe.stamps == "end" else series.rows(0, len(series) - 1)
    if recipe.average_min and not len(series := averaged(series, 60 * recipe.average_min)):
        raise BadInput(f"{path}: does not cover one step of {recipe.average_min} minutes")
    return series


def _asked_values(
    table: Table,
    records: Records,
    recipe: Recipe,
    sources: Sequence[Source],
    required: Sequence[str],
    note: Callable[[str], None],
) -> dict[str, Floats]:
    """One value for each record, by the name that carries the file's unit."""
    asked = {}
    for source in sources:
        if source.spare:
            continue
        name, column = canonical(source.name), source.terms[0][1]
        values = _sum(table, records, recipe, source)
        if not may_be_empty(name) and np.isnan(values).all():
            if name in required or source.name in recipe.headers:
                raise table.problem(records.lines[0], f"{name} has no value in any row")
            note(f"left out {table.title(column)}, which is empty")
            continue
        for labels in (table.header, *records.units):
            if (unit := other_unit(source, labels[column])) and name not in recipe.scales:
                read_as = source.name if unit_of(name) else f"{name} per kWh; --scale converts it"
                note(f"{table.title(column)} is labelled {unit}, but is read as {read_as}")
        asked[source.name] = values
    return asked


def _sum(table: Table, records: Records, recipe: Recipe, source: Source) -> Floats:
    total = np.zeros(len(records.lines))
    for sign, column in source.terms:
        mark = recipe.decimal or records.marks[column]
        total += sign * read_numbers(table, column, records.cells[column], records.lines, mark)
    return total


def _finished(steps: Steps, given_name: str, by_record: Floats, note: Callable[[str], None]) -> Floats:
    name, values, recipe = canonical(given_name), steps.spread(by_record), steps.recipe
    if not may_be_empty(name) and np.isnan(values).all():
        raise steps.table.problem(steps.line(0), f"{name} has no value in any row")
    if unit_of(given_name) in ("wh", "kwh"):
        if recipe.counters:
            values = counted_energy(steps, given_name, values, note)
        else:
            check_not_a_counter(steps, given_name, values)
    values = values * to_watts(given_name, steps.step_s) * recipe.scales.get(name, 1)
    if name == "pv_w":
        values = available_pv(steps, values, note)
    return values if may_be_empty(name) else filled(steps, name, values, note)
