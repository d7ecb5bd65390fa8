"""The estimators of `estimator.py`, a day of rows at a time. Each day is fitted on earlier days only."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from cem.flexibility.possible.estimator import (
    CLIPPING,
    LOSS_PER_K,
    RUNNING,
    STANDARD_C,
    STANDARD_W_M2,
    TELLING,
    Position,
    weights,
)
from cem.flexibility.possible.fit import LEVEL, Fit
from cem.flexibility.possible.record import Cell, Record, Unit
from cem.model.possible import Method
from cem.model.series import Floats
from cem.planning.problem import Marks

Estimates = dict[Method, dict[str, Floats]]
"""By method, the best first, and by unit."""


class _Signal(NamedTuple):
    share: Floats
    heat: Floats
    telling: Marks
    position: Position | None


def replay(record: Record, references: Collection[str]) -> Estimates:
    """References are estimated too, for when a limit reaches even them."""
    inverters = {u.name: _from_reference(record, u) for u in record.inverters if u.name in references}
    cells = {cell.name: _from_cell(cell) for cell in record.cells}
    estimates: Estimates = {"reference": {}, "irradiance": {}, "wind": {}}
    for unit in record.units:
        if unit.curve_w is not None:
            estimates["wind"][unit.name] = np.minimum(unit.rating_w, unit.curve_w)
        else:
            if others := {name: signal for name, signal in inverters.items() if name != unit.name}:
                estimates["reference"][unit.name] = _estimate(record, unit, others)
            if cells:
                own = {unit.name: cells[unit.name]} if unit.name in cells else cells
                estimates["irradiance"][unit.name] = _estimate(record, unit, own)
    return {method: by_unit for method, by_unit in estimates.items() if by_unit}


def _from_reference(record: Record, unit: Unit) -> _Signal:
    share = np.where(record.free[unit.name], np.maximum(0, unit.output_w) / unit.peak_w, np.nan)
    telling = (share >= TELLING) & (unit.output_w < CLIPPING * unit.rating_w)
    return _Signal(share, np.ones(len(share)), telling, unit.position)


def _from_cell(cell: Cell) -> _Signal:
    heat = np.ones(len(cell.irradiance_w_m2))
    if cell.module_c is not None:
        heat -= LOSS_PER_K * (cell.module_c - STANDARD_C)
    # A fit that knows the temperature would be wrong without it.
    share = np.where(np.isnan(heat), np.nan, np.maximum(0, cell.irradiance_w_m2) / STANDARD_W_M2)
    return _Signal(share, heat, share >= TELLING, cell.position)


def _estimate(record: Record, unit: Unit, signals: Mapping[str, _Signal]) -> Floats:
    count = len(record.times)
    total, weight, seen = np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.bool_)
    for name, own in weights(unit.position, {n: signal.position for n, signal in signals.items()}).items():
        share = _fitted(record, unit, signals[name])
        running = (signals[name].share > RUNNING) & ~np.isnan(share)
        total += np.where(running, own * share, 0)
        weight += own * running
        seen |= ~np.isnan(share)
    share = np.divide(total, weight, out=np.where(seen, 0, np.nan), where=weight > 0)
    return np.minimum(unit.rating_w, unit.peak_w * share)


def _fitted(record: Record, unit: Unit, signal: _Signal) -> Floats:
    """The share of its peak that this one signal gives the unit. Unknown until a day has taught the fit."""
    output = unit.output_w / unit.peak_w
    lessons = record.free[unit.name] & signal.telling
    lessons &= (output > RUNNING) & (unit.output_w < CLIPPING * unit.rating_w)
    fit, ratios = Fit(), np.full(len(output), np.nan)
    for day, rows in record.days.items():
        if fit.levels:
            ratios[rows] = np.interp(signal.share[rows], *fit.curve)
        taught = lessons[rows]
        shares, outputs = signal.share[rows][taught], (output[rows] / signal.heat[rows])[taught]
        levels = (shares / LEVEL).astype(np.int64)
        share_sums, output_sums = np.bincount(levels, shares), np.bincount(levels, outputs)
        for level in np.flatnonzero(share_sums).tolist():
            fit.add_sums(day, level, float(share_sums[level]), float(output_sums[level]))
        fit.renew()
    return np.asarray(ratios * signal.share * signal.heat)
