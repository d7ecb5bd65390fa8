"""The wind-bin method: one factor per turbine, month and wind speed."""

import math
from functools import cache

import numpy as np

from cem.flexibility.settlement.park import WEAK, Factor, Ints, Park, Periods, Source, month_span
from cem.model.series import Floats
from cem.planning.problem import Marks

BIN_MS = 0.5
PAIR_S, LEAST_PAIRS = 600, 10
# In their order: the rule, and its first and last month, counted from the limited one.
MONTHS = (
    ("month", 0, 0),
    ("month_before", -1, -1),
    ("month_after", 1, 1),
    ("year_before", -12, -1),
    ("year_after", 1, 12),
)
# A mean that comes closer to its limit than this has probably touched it.
CLEAR_OF_LIMIT = 0.95


class WindBin:
    def __init__(self, park: Park, source: Source) -> None:
        self._source, self._quarter_months = source, park.months(park.quarters.starts)
        columns = [source.wind_ms, source.power_w, source.theoretical_w]
        usable = ~np.isnan(columns).any(axis=0) & ~source.disturbed & ~_held_back(park, source)
        times = park.times
        if park.step_s < PAIR_S:
            periods = Periods(park, PAIR_S)
            columns = [periods.mean(values, usable) for values in columns]
            times, usable = periods.starts, periods.whole(usable)
        pairs = usable & (columns[1] >= WEAK * source.rated_w)
        wind_ms, self._measured_w, self._theoretical_w = (values[pairs] for values in columns)
        self._bins, self._months = bins(wind_ms), park.months(times)[pairs]
        self._of_bin = cache(self._work_out)

    def factor(self, quarter: int, wind_ms: float) -> Factor:
        return self._of_bin(int(self._quarter_months[quarter]), int(bins(np.array(wind_ms))))

    def _work_out(self, month: int, number: int) -> Factor:
        name = f"{number * BIN_MS:.1f} m/s"
        if self._certified_w(number) < WEAK * self._source.rated_w:
            return Factor(1, "weak_wind", f"{name} gives under {100 * WEAK:g} % of the rating")
        inside = self._bins == number
        for rule, first, last in MONTHS:
            pairs = inside & (self._months >= month + first) & (self._months <= month + last)
            count = int(pairs.sum())
            if count >= LEAST_PAIRS and (theoretical_w := float(self._theoretical_w[pairs].mean())) > 0:
                measured_w = float(self._measured_w[pairs].mean())
                basis = f"{count} pairs at {name} in {month_span(month + first, month + last)}"
                return Factor(measured_w / theoretical_w, rule, basis, count, measured_w, theoretical_w)
        return Factor(1, "too_few_pairs", f"no period has {LEAST_PAIRS} pairs at {name}")

    def _certified_w(self, number: int) -> float:
        source = self._source
        if source.curve:
            return source.curve.at(number * BIN_MS)
        known = ~np.isnan(source.wind_ms + source.theoretical_w)
        inside_w = source.theoretical_w[known][bins(source.wind_ms[known]) == number]
        return float(inside_w.mean()) if len(inside_w) else math.inf


def bins(wind_ms: Floats) -> Ints:
    """Their middles are the multiples of the width, as in IEC 61400-12-1."""
    return np.floor(wind_ms / BIN_MS + 0.5 + 1e-9).astype(np.int64)


def _held_back(park: Park, source: Source) -> Marks:
    """A limit had no effect where the wind was too weak for it, and the output stayed clear of it."""
    group = park.under_one_limit(source)
    theoretical_w, power_w = sum(s.theoretical_w for s in group), sum(s.power_w for s in group)
    no_effect = (theoretical_w <= source.limit_w) & (power_w < CLEAR_OF_LIMIT * source.limit_w)
    held: Marks = source.limited & ~no_effect
    return held
