"""What the members of a pool file can give, in the quarter hours that all their forecasts cover."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from cem.config.pool.file import PoolConfig, quantile_share
from cem.config.pool.rows import as_name
from cem.config.series.reader import load_series
from cem.config.series.recipe import Recipe, canonical, unit_of
from cem.config.series.table import read_table
from cem.errors import BadInput
from cem.flexibility.pool.products import Supply, Weather
from cem.model.daytime import QUARTER_S, stamp
from cem.model.series import Floats, Series

MAX_QUARTERS = 8 * 96


@dataclass(frozen=True)
class Supplies:
    weathers: list[Weather]
    start: float | None
    """None where no member has a forecast over time."""
    quarters: int


def load_supplies(config: PoolConfig, recipe: Recipe, note: Callable[[str], None]) -> Supplies:
    file = config.file
    read = cache(lambda path: _forecast(path, recipe, note))
    forecasts = {name: read(member.forecast) for name, member in file.members.items() if member.forecast}
    start, quarters = _common_period(config, list(forecasts.values())) if forecasts else (None, 1)
    by_quarter = cache(lambda path: _by_quarter(read(path), start or 0, quarters))
    under: dict[str | None, list[Supply]] = {}
    for name, member in file.members.items():
        if name in forecasts:
            shares = [_share(column) or 0 for column in forecasts[name].columns]
            table_w = by_quarter(member.forecast)
        elif member.quantiles_w:
            shares = [quantile_share(quantile) or 0 for quantile in member.quantiles_w]
            table_w = np.array([list(member.quantiles_w.values())])
        elif member.power_w is not None:
            shares, table_w = [0], np.array([[member.power_w]])
        else:
            raise config.where.error("needs `power_w`, `quantiles_w` or `forecast`", "members", name)
        supply = Supply(tuple(shares), np.clip(table_w, 0, member.power_w), file.outage_of(member))
        under.setdefault(member.weather, []).append(supply)
    return Supplies(
        [Weather(them, config.correlations[name]) for name, them in under.items()], start, quarters
    )


def _share(name: str) -> float | None:
    return quantile_share(name.rpartition("_")[0]) if unit_of(name) else None


def _forecast(path: Path, recipe: Recipe, note: Callable[[str], None]) -> Series:
    """With its quantiles in rising order."""
    table = read_table(path, lambda cell: _share(as_name(cell)) is not None)
    found = {canonical(name): _share(name) for name in map(as_name, table.header)}
    shares = {name: share for name, share in found.items() if share is not None}
    if not shares:
        raise table.problem(table.header_line, "no column is a quantile, such as p10_w or p50_kw")
    if len(set(shares.values())) < len(shares):
        raise table.problem(table.header_line, "two columns give the same quantile")
    names = sorted(shares, key=shares.__getitem__)
    series = load_series(path, recipe, names, lambda text: note(f"{path}: {text}"))
    table_w = np.column_stack([series.columns[name] for name in names])
    if len(crossed := np.flatnonzero((np.diff(table_w) < 0).any(axis=1))):
        first = stamp(series.times[crossed[0]])
        if (table_w[:, 0] >= table_w[:, -1]).all():
            raise BadInput(f"{path}: the quantiles fall; p10 is the power that is missed in 10 % of cases")
        note(f"{path}: sorted the quantiles where they cross, first at {first}")
    return Series(series.start, series.step_s, dict(zip(names, np.sort(table_w).T, strict=True)))


def _common_period(config: PoolConfig, forecasts: list[Series]) -> tuple[float, int]:
    first = max(math.ceil(series.start / QUARTER_S) for series in forecasts)
    stop = min(int((series.start + len(series) * series.step_s) // QUARTER_S) for series in forecasts)
    if stop <= first:
        raise config.where.error("their forecasts have no quarter hour in common", "members")
    if stop - first > MAX_QUARTERS:
        raise config.where.error(f"their forecasts may cover {MAX_QUARTERS // 96} days at most", "members")
    return float(first * QUARTER_S), stop - first


def _by_quarter(series: Series, start: float, quarters: int) -> Floats:
    """The least of the steps that touch each quarter hour."""
    table_w = np.column_stack(list(series.columns.values()))
    edges = (start + QUARTER_S * np.arange(quarters + 1) - series.start) / series.step_s
    return np.array([table_w[int(edges[q]) : math.ceil(edges[q + 1])].min(axis=0) for q in range(quarters)])
