"""What a settlement starts from: sources with their measurements, row by row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cem.model.daytime import QUARTER_S
from cem.model.power_curve import PowerCurve
from cem.model.series import Floats
from cem.planning.problem import Marks

Ints = NDArray[np.int64]
# Below this share of its rating, a source's own use distorts what it measures.
WEAK = 0.1


@dataclass(frozen=True, eq=False)
class Source:
    """A turbine or an inverter. Production is positive, and NaN is unknown."""

    name: str
    rated_w: float
    power_w: Floats
    theoretical_w: Floats
    wind_ms: Floats
    limit_w: Floats
    """NaN without a limit."""
    disturbed: Marks
    curve: PowerCurve | None = None
    share: Floats | float = 1
    """Of each limited row, the time that is settled."""
    remarks: Mapping[str, Marks] = field(default_factory=dict)

    @cached_property
    def limited(self) -> Marks:
        limited: Marks = ~np.isnan(self.limit_w)
        return limited


@dataclass(frozen=True, eq=False)
class Park:
    start: float
    step_s: int
    zone: tzinfo
    """In which months begin."""
    sources: Sequence[Source]
    shared_limit: bool = False
    """Every source has the same `limit_w`, which holds for their sum."""
    meter_w: Floats | None = None
    mast_ms: Floats | None = None

    def __len__(self) -> int:
        return len(self.sources[0].power_w)

    def under_one_limit(self, source: Source) -> Sequence[Source]:
        return self.sources if self.shared_limit else [source]

    @cached_property
    def times(self) -> Floats:
        return self.start + self.step_s * np.arange(len(self), dtype=np.float64)

    @cached_property
    def quarters(self) -> "Periods":
        return Periods(self, QUARTER_S)

    @cached_property
    def blank_under_limits(self) -> Marks:
        """Rows without any value that lie between limited ones. Nobody knows whether the limit held."""
        limited = np.any([source.limited for source in self.sources], axis=0)
        values = [column for s in self.sources for column in (s.power_w, s.theoretical_w, s.wind_ms)]
        blank = np.isnan(values).all(axis=0) & ~limited
        known = np.flatnonzero(~blank)
        between = np.interp(np.arange(len(self)), known, limited[known], left=0, right=0) == 1
        return np.asarray(blank & between, dtype=np.bool_)

    def months(self, times: Floats) -> Ints:
        """Counted from the year 0, for rising times."""
        first, last = (datetime.fromtimestamp(at, self.zone) for at in times[[0, -1]])
        months = np.arange(12 * first.year + first.month - 1, 12 * last.year + last.month)
        starts = [datetime(m // 12, m % 12 + 1, 1, tzinfo=self.zone).timestamp() for m in months.tolist()]
        return months[np.searchsorted(starts, times, side="right") - 1]


class Periods:
    """Periods on the clock's own marks. A row that lies in two counts for each by its time there."""

    def __init__(self, park: Park, length_s: int) -> None:
        rows = np.append(park.times, park.times[-1] + park.step_s)
        self.length_s = length_s
        self.starts: Floats = np.arange(park.start // length_s * length_s, rows[-1], length_s, dtype=float)
        edges = np.union1d(rows, self.starts[1:])
        self._seconds = np.diff(edges)
        self._row = np.searchsorted(rows, edges[:-1], side="right") - 1
        self._period = np.searchsorted(self.starts, edges[:-1], side="right") - 1

    def seconds(self, marked: Marks, share: Floats | float = 1) -> Floats:
        return self._total(marked.astype(np.float64) * share)

    def whole(self, marked: Marks) -> Marks:
        whole: Marks = self.seconds(marked) == self.length_s
        return whole

    def mean(self, values: Floats, marked: Marks) -> Floats:
        """Over the marked rows that have a value, and NaN where there are none."""
        marked = marked & ~np.isnan(values)
        seconds = self.seconds(marked)
        return self._total(np.where(marked, values, 0)) / np.where(seconds > 0, seconds, np.nan)

    def _total(self, values: Floats) -> Floats:
        totals = np.bincount(self._period, values[self._row] * self._seconds, len(self.starts))
        return np.asarray(totals, dtype=np.float64)


@dataclass(frozen=True)
class Factor:
    """A correction factor, with all that is needed to work it out again."""

    value: float
    rule: str
    basis: str
    """Where it comes from, in words."""
    count: int = 0
    measured_w: float | None = None
    theoretical_w: float | None = None
    """The two means whose ratio it is, over `count` values."""


def on_curve(curve: PowerCurve, wind_ms: Floats) -> Floats:
    return np.array([np.nan if np.isnan(ms) else curve.at(ms) for ms in wind_ms.tolist()], dtype=np.float64)


def month_span(first: int, last: int) -> str:
    return " to ".join(f"{month // 12}-{month % 12 + 1:02}" for month in dict.fromkeys((first, last)))
