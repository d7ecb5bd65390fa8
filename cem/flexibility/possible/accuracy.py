"""The German transmission system operators' criteria for possible feed-in, as the ReWP report gives them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cem.flexibility.possible.edges import ALLOWED_PCT, judge_edges
from cem.flexibility.possible.record import Record
from cem.model.possible import Edges
from cem.model.series import Floats
from cem.planning.problem import Marks

# They ask for this many means of this length, with an output above this share of the rating.
LEAST_VALUES, MEAN_S, LEAST_SHARE = 10_000, 60, 0.1
BANDS = {"regular": ((3.3, 68.27), (10, 99.73)), "pilot": ((5, 68.27), (10, 95.45))}
"""For each phase, how many % of the errors must lie within how many % of the prequalified power."""


class Criterion(NamedTuple):
    band_pct: float | None
    """None for the bias."""
    required_pct: float
    found_pct: float
    met: bool


@dataclass(frozen=True, eq=False)
class Comparison:
    """The values that count."""

    times: Floats
    output_w: Floats
    estimate_w: Floats
    prequalified_w: float

    @property
    def errors_pct(self) -> Floats:
        return 100 * (self.estimate_w - self.output_w) / self.prequalified_w

    def criteria(self, phase: str) -> list[Criterion]:
        errors = self.errors_pct
        bias = float(errors.mean())
        found = [Criterion(None, ALLOWED_PCT, bias, abs(bias) <= ALLOWED_PCT)]
        for band, required in BANDS[phase]:
            within = 100 * int(np.sum(np.abs(errors) < band)) / len(errors)
            found.append(Criterion(band, required, within, within >= required))
        return found


class Group:
    """The units that one method estimates, as one plant."""

    def __init__(self, record: Record, estimates: Mapping[str, Floats], rows: slice) -> None:
        """Only `rows` are judged."""
        self._record, self._rows = record, rows
        self.units = [unit for unit in record.units if unit.name in estimates]
        self.rating_w = sum(unit.rating_w for unit in self.units)
        self.output_w: Floats = np.sum([unit.output_w for unit in self.units], axis=0)
        self.estimate_w: Floats = np.sum(list(estimates.values()), axis=0)
        self._free: Marks = np.all([record.free[name] for name in estimates], axis=0)
        self._held: Marks = np.any([record.held[name] for name in estimates], axis=0)

    def compare(self, prequalified_w: float) -> Comparison:
        times, step_s = self._record.times[self._rows], self._record.step_s
        output_w = np.where(self._free, self.output_w, np.nan)[self._rows]
        estimate_w = self.estimate_w[self._rows]
        if step_s < MEAN_S:
            minutes, places, counts = np.unique(times // MEAN_S, return_inverse=True, return_counts=True)
            sizes = np.where(counts >= MEAN_S // step_s, counts, np.nan)
            output_w, estimate_w = (np.bincount(places, values) / sizes for values in (output_w, estimate_w))
            times = minutes * MEAN_S
        counting = (output_w > LEAST_SHARE * self.rating_w) & ~np.isnan(estimate_w)
        return Comparison(times[counting], output_w[counting], estimate_w[counting], prequalified_w)

    def unestimated(self) -> int:
        """Rows that would have counted if there had been an estimate."""
        missed = self._free & (self.output_w > LEAST_SHARE * self.rating_w) & np.isnan(self.estimate_w)
        return int(missed[self._rows].sum())

    def edges(self) -> Edges | None:
        """Only a limit that moves makes an edge. Sun that crosses a limit always jumps one way."""
        limits = np.array([self._record.limit_w, *(unit.limit_w for unit in self.units)])
        before, after = limits[:, :-1], limits[:, 1:]
        lowered, raised = np.any(after < before, axis=0), np.any(after > before, axis=0)
        begins = np.flatnonzero(self._free[:-1] & self._held[1:] & lowered)
        # The output is taken once it has caught up, and the estimate from before the limit rose.
        ramp = self._record.ramp_rows
        ends = np.flatnonzero(self._held[:-1] & self._free[1:]) - ramp
        ends = ends[raised[ends]]
        inside, outside = np.append(begins + 1, ends), np.append(begins, ends + ramp + 1)
        estimate_w, output_w = self.estimate_w[inside], self.output_w[outside]
        counting = np.maximum(estimate_w, output_w) > LEAST_SHARE * self.rating_w
        counting &= (inside >= self._rows.start) & (inside < self._rows.stop)
        return judge_edges((100 * (estimate_w - output_w)[counting] / self.rating_w).tolist())
