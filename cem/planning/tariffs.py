"""A tariff laid over steps of time: prices, power bands, and the charges on power.

`times` are the beginnings of the steps in seconds since 1970, ascending and at least `step_s` apart.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from cem.model.daytime import DAY_MIN, DAY_S, QUARTER_S
from cem.model.price import Price
from cem.model.series import Floats
from cem.model.tariff import CriticalPeak, Period, Tariff

Ints = NDArray[np.int64]
Layers = Sequence[Sequence[Price]]

WS_PER_KWH = 3_600_000
EPOCH_DAY = date(1970, 1, 1).toordinal()
# A plan that rides exactly on a threshold must not exceed it by a rounding error.
ROUNDING_W = 1e-3


@dataclass(frozen=True, eq=False)
class Calendar:
    minute: Ints
    """Since local midnight, as the clock on the wall shows it."""
    day: Ints
    """As `date.toordinal` counts."""
    month: Ints
    """`year * 12 + month - 1`"""


def local_calendar(times: Floats, timezone: str) -> Calendar:
    seconds = np.floor(times).astype(np.int64)
    utc_days, place = np.unique(seconds // DAY_S, return_inverse=True)
    offsets = np.array([_offsets(timezone, day) for day in utc_days.tolist()], dtype=np.int64)
    before, change, after = offsets.reshape(-1, 3)[place].T
    days, second = np.divmod(seconds + np.where(seconds < change, before, after), DAY_S)
    return Calendar(second // 60, days + EPOCH_DAY, _month(days + EPOCH_DAY))


def prices(
    tariff: Tariff,
    times: Floats,
    step_s: int,
    timezone: str,
    buy_layers: Layers = (),
    sell_layers: Layers = (),
) -> tuple[Floats, Floats]:
    """The mean prices of each step, to buy and to sell.

    Earlier layers win, and within a layer later prices. Then comes time of use, then the fixed price.
    """
    if not len(times):
        return np.empty(0), np.empty(0)
    bought, sold = (_stacked(layers, times[0], times[-1] + step_s) for layers in (buy_layers, sell_layers))
    pieces = _cut(times, step_s, tariff.time_of_use, np.concatenate([bought[:, :2], sold[:, :2]]).ravel())
    buy, sell = pieces.filled(tariff.buy), pieces.filled(tariff.sell)
    if tariff.time_of_use:
        calendar = local_calendar(pieces.start, timezone)
        for row in reversed(tariff.time_of_use):
            inside = _inside(row, calendar)
            if row.buy is not None:
                buy[inside] = row.buy
            if row.sell is not None:
                sell[inside] = row.sell
    for values, stack in ((buy, bought), (sell, sold)):
        spans = np.searchsorted(pieces.start, stack[:, :2]).tolist()
        for (first, stop), per_kwh in zip(spans, stack[:, 2].tolist(), strict=True):
            values[first:stop] = per_kwh
    return pieces.means(buy), pieces.means(sell)


def bands(tariff: Tariff, times: Floats, step_s: int, timezone: str) -> tuple[Floats, Floats]:
    """The least and greatest grid power of each step. Where a band changes within one, the tighter holds."""
    if not tariff.power_band or not len(times):
        return np.full(len(times), -np.inf), np.full(len(times), np.inf)
    pieces = _cut(times, step_s, tariff.power_band)
    low, high = _band(tariff, pieces, local_calendar(pieces.start, timezone))
    max_w = np.minimum.reduceat(high, pieces.first)
    return np.minimum(np.maximum.reduceat(low, pieces.first), max_w), max_w


def extra_charges(tariff: Tariff, times: Floats, step_s: int, timezone: str, grid_w: Floats) -> Floats:
    """What each step adds to the bill beside its energy: peak, critical peak, and leaving the band.

    A peak is charged as it grows, so the sum up to any quarter hour is the bill up to then.
    Steps of unknown power, and whatever lies outside the steps, cost nothing.
    """
    if not len(times) or not (tariff.peak or tariff.critical_peak or tariff.power_band):
        return np.zeros(len(times))
    pieces = _cut(times, step_s, tariff.power_band)
    calendar, power_w = local_calendar(pieces.start, timezone), grid_w[pieces.step]
    low, high = _band(tariff, pieces, calendar)
    outside_w = np.fmax(low - power_w, 0) + np.fmax(power_w - high, 0)
    charges = tariff.power_band_per_kwh * outside_w * pieces.length_s / WS_PER_KWH

    # Every time zone is whole quarter hours from UTC, so local quarter hours are those of UTC.
    _, first, quarter = np.unique(pieces.start // QUARTER_S, return_index=True, return_inverse=True)
    part_w = np.fmax(power_w, 0) * pieces.length_s / QUARTER_S
    mean_w = np.add.reduceat(part_w, first)
    months = np.split(mean_w, np.flatnonzero(np.diff(calendar.month[first])) + 1)
    per_quarter = np.concatenate([_month_charges(tariff, month) for month in months])
    share = np.divide(part_w, mean_w[quarter], out=np.zeros_like(part_w), where=part_w > 0)
    return pieces.sums(charges + per_quarter[quarter] * share)


def _month_charges(tariff: Tariff, mean_w: Floats) -> Floats:
    """For each quarter hour of one month."""
    charges = np.zeros(len(mean_w))
    if tariff.peak:
        charges += tariff.peak.per_kw * np.diff(np.maximum.accumulate(mean_w), prepend=0) / 1000
    if tariff.critical_peak:
        charges += tariff.critical_peak.per_kw * _charged_excess_w(tariff.critical_peak, mean_w) / 1000
    return charges


def _charged_excess_w(rule: CriticalPeak, mean_w: Floats) -> Floats:
    exceeds = mean_w > rule.above_w + ROUNDING_W
    return np.where(exceeds & (np.cumsum(exceeds) > rule.free_per_month), mean_w - rule.above_w, 0)


@dataclass(frozen=True, eq=False)
class _Pieces:
    """The steps, cut wherever a price, a band or the quarter hour may change."""

    start: Floats
    length_s: Floats
    step: Ints
    """The step of each piece."""
    first: Ints
    """The first piece of each step."""

    def filled(self, value: float) -> Floats:
        return np.full(len(self.start), value, dtype=np.float64)

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first)

    def means(self, values: Floats) -> Floats:
        # Averaging the differences keeps a constant price exact, so that equal steps tie in the planner.
        base = values[self.first]
        return base + self.sums((values - base[self.step]) * self.length_s) / self.sums(self.length_s)


def _cut(times: Floats, step_s: int, periods: Sequence[Period], also_at: Floats | None = None) -> _Pieces:
    grain_s = math.gcd(QUARTER_S, *(60 * edge for row in periods for edge in (row.from_min, row.to_min)))
    grid = np.arange(math.ceil(times[0] / grain_s) * grain_s, times[-1] + step_s, grain_s, dtype=np.float64)
    edges = np.unique(np.concatenate([times, times + step_s, grid, () if also_at is None else also_at]))
    start, length_s = edges[:-1], np.diff(edges)
    step = np.searchsorted(times, start, side="right") - 1
    covered = (step >= 0) & (start < times[step] + step_s)
    return _Pieces(start[covered], length_s[covered], step[covered], np.searchsorted(start[covered], times))


def _stacked(layers: Layers, start: float, end: float) -> Floats:
    """Rows of start, end and price that touch the period. Later rows win."""
    rows = [
        (price.start, price.end, price.per_kwh)
        for layer in reversed(layers)
        for price in layer
        if price.end > start and price.start < end and math.isfinite(price.per_kwh)
    ]
    return np.array(rows, dtype=np.float64).reshape(-1, 3)


def _band(tariff: Tariff, pieces: _Pieces, calendar: Calendar) -> tuple[Floats, Floats]:
    low, high = pieces.filled(-np.inf), pieces.filled(np.inf)
    for row in reversed(tariff.power_band):
        inside = _inside(row, calendar)
        low[inside] = -np.inf if row.min_w is None else row.min_w
        high[inside] = np.inf if row.max_w is None else row.max_w
    return low, high


def _inside(period: Period, calendar: Calendar) -> NDArray[np.bool_]:
    days_back, minute = np.divmod(calendar.minute - period.from_min % DAY_MIN, DAY_MIN)
    inside: NDArray[np.bool_] = minute < period.length_min
    begun = calendar.day + days_back
    if period.days is not None:
        inside &= np.array([day in period.days for day in range(7)])[_weekday(begun)]
    if period.months is not None:
        inside &= np.array([month in period.months for month in range(12)])[_month(begun) % 12]
    return inside


def _weekday(day: Ints) -> Ints:
    """Monday is 0."""
    return (day - 1) % 7


def _month(day: Ints) -> Ints:
    return (day - EPOCH_DAY).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + 1970 * 12


@lru_cache(maxsize=4096)
def _offsets(timezone: str, utc_day: int) -> tuple[int, int, int]:
    """The zone's offset as the day begins, the second at which it changes, and the offset from then on."""
    zone, seconds = ZoneInfo(timezone), range(utc_day * DAY_S, (utc_day + 1) * DAY_S)

    def offset(at: int) -> int:
        return int((datetime.fromtimestamp(at, zone).utcoffset() or timedelta()).total_seconds())

    before, after = offset(seconds[0]), offset(seconds[-1])
    unchanged_s = 0 if before == after else bisect_left(seconds, True, key=lambda at: offset(at) == after)
    return before, seconds[unchanged_s], after
