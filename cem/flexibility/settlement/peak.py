"""The peak method (Spitzabrechnung): one factor per measure, from the hour before it."""

from datetime import datetime
from functools import cache

import numpy as np

from cem.flexibility.settlement.park import WEAK, Factor, Ints, Park, Source
from cem.model.daytime import QUARTER_S

QUARTERS = 4


class Peak:
    def __init__(self, park: Park, source: Source) -> None:
        self._park, quarters = park, park.quarters
        free = ~source.limited & ~source.disturbed & ~np.isnan(source.power_w + source.theoretical_w)
        self._measured_w = quarters.mean(source.power_w, free)
        self._theoretical_w = quarters.mean(source.theoretical_w, free)
        strong = (self._measured_w >= WEAK * source.rated_w) & (self._theoretical_w > 0)
        self._usable = np.flatnonzero(quarters.whole(free) & strong)
        self._from_those_before = cache(self._work_out)

    def factor(self, quarter: int, wind_ms: float) -> Factor:
        # No quarter hour of a measure is usable, so all of them find the same ones.
        return self._from_those_before(int(np.searchsorted(self._usable, quarter)))

    def _work_out(self, stop: int) -> Factor:
        last = self._usable[max(0, stop - QUARTERS) : stop]
        if not len(last):
            return Factor(1, "no_reference", "no usable quarter hour before")
        measured_w, theoretical_w = (float(w[last].mean()) for w in (self._measured_w, self._theoretical_w))
        rule = "four_quarters" if len(last) == QUARTERS else "fewer_quarters"
        return Factor(
            measured_w / theoretical_w, rule, self._spans(last), len(last), measured_w, theoretical_w
        )

    def _spans(self, quarters: Ints) -> str:
        spans = []
        for run in np.split(quarters, np.flatnonzero(np.diff(quarters) > 1) + 1):
            first, last = self._park.quarters.starts[run[[0, -1]]]
            start, end = (datetime.fromtimestamp(at, self._park.zone) for at in (first, last + QUARTER_S))
            spans.append(f"{start:%Y-%m-%d %H:%M} to {end:%H:%M}")
        return " and ".join(spans)
