"""From dates and clock times to seconds since 1970."""

from collections import Counter
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from cem.config.series.recipe import DATE_ORDERS, Recipe
from cem.config.series.records import Records
from cem.config.series.stamps import EPOCH, Day, days_since_1970
from cem.config.series.table import Table
from cem.model.daytime import DAY_S
from cem.model.series import Floats


def read_instants(table: Table, records: Records, recipe: Recipe) -> Floats:
    """One for each record, in the order of the file."""
    numbers = _day_numbers(table, records, recipe.dates)
    walls = np.array(
        [numbers[day] * DAY_S + c.seconds for day, c in zip(records.days, records.clocks, strict=True)]
    )
    # Loggers are a few seconds early or late, and some end an interval at :59.
    precision = 60 if np.median(np.abs(np.diff(walls))) >= 120 else 1
    walls = np.round(walls / precision) * precision
    offsets = np.array([clock.offset_s for clock in records.clocks], dtype=np.float64)
    local = np.isnan(offsets)
    offsets[local] = _steady_offsets(walls[local], recipe.zone)
    instants: Floats = walls - offsets
    _place_near_clock_changes(table, records, recipe, walls, instants)
    return instants


def fixed_time_hint(zone: tzinfo, at: float) -> str:
    moment = datetime.fromtimestamp(at, zone)
    standard = min(moment.replace(month=month, day=1).utcoffset() or timedelta() for month in (1, 7))
    hours, minutes = divmod(abs(standard) // timedelta(minutes=1), 60)
    sign = "-" if standard < timedelta() else "+"
    return f"if the file ignores daylight saving, say --timezone UTC{sign}{hours:02}:{minutes:02}"


def _day_numbers(table: Table, records: Records, order: str | None) -> dict[Day, int]:
    days = list(dict.fromkeys(records.days))
    # No country writes the month first with dots.
    orders = [order] if order else ["day-first"] if all(day.dotted for day in days) else DATE_ORDERS
    readings = {order: [days_since_1970(day, order) for day in days] for order in orders}
    valid: dict[tuple[int, ...], str] = {}
    for name, numbers in readings.items():
        if None not in numbers:
            valid.setdefault(tuple(number or 0 for number in numbers), name)
    if not valid:
        name = min(readings, key=lambda name: readings[name].count(None))
        day = days[readings[name].index(None)]
        how = "" if len(day.parts[0]) == 4 else f" when read {name}; --dates sets the order"
        raise table.problem(records.lines[records.days.index(day)], f"{'/'.join(day.parts)} is no date{how}")
    # Day follows day in a series, whereas a wrong order leaps by months.
    likely = [numbers for numbers in valid if 2 * np.sum(np.diff(sorted(numbers)) == 1) >= len(days)]
    if len(fitting := likely or list(valid)) > 1:
        choices = " or ".join(f"--dates {valid[n]} for {EPOCH + timedelta(n[0]):%d %B %Y}" for n in fitting)
        raise table.problem(
            records.lines[0], f"the order of {'/'.join(days[0].parts)} is open; say {choices}"
        )
    return dict(zip(days, fitting[0], strict=True))


def _steady_offsets(walls: Floats, zone: tzinfo) -> Floats:
    """NaN on the days around a change of the clocks. All other days need no look at each row."""
    days, day_of_row = np.unique(walls // DAY_S, return_inverse=True)
    before, after = (np.array([_offset(zone, (day + shift) * DAY_S) for day in days]) for shift in (-1, 2))
    return np.where(before == after, before, np.nan)[day_of_row]


def _place_near_clock_changes(
    table: Table, records: Records, recipe: Recipe, walls: Floats, instants: Floats
) -> None:
    """The autumn hour that comes twice is told apart by the order of the rows."""
    rows = np.flatnonzero(np.isnan(instants)).tolist()
    if np.sign(np.diff(walls)).sum() < 0:
        rows.reverse()
    total, seen, previous = Counter(walls[rows].tolist()), set(), -np.inf
    for row in rows:
        wall = float(walls[row])
        choices = _meanings(recipe.zone, wall)
        if recipe.stamps == "end":
            # Many meters write an interval's end by the clock that ran during the interval.
            choices = sorted({*choices, *(at + 1 for at in _meanings(recipe.zone, wall - 1))})
        if not choices:
            ends = recipe.stamps != "end" and _meanings(recipe.zone, wall - 1)
            raise table.problem(
                records.lines[row],
                f"{datetime.fromtimestamp(wall, UTC):%Y-%m-%d %H:%M} does not exist in {recipe.zone}; "
                f"{fixed_time_hint(recipe.zone, wall)}"
                + ("; if it stamps the end of each step, say --stamps end" if ends else ""),
            )
        second_time = wall in seen if total[wall] > 1 else choices[0] <= previous
        instants[row] = previous = choices[-1 if second_time else 0]
        seen.add(wall)


def _meanings(zone: tzinfo, wall: float) -> list[float]:
    """The instants at which the clocks show this time: none, one or two."""
    offsets = {_offset(zone, wall + shift) for shift in (-DAY_S, DAY_S)}
    return sorted(wall - offset for offset in offsets if _offset(zone, wall - offset) == offset)


def _offset(zone: tzinfo, at: float) -> float:
    return (datetime.fromtimestamp(at, zone).utcoffset() or timedelta()).total_seconds()
