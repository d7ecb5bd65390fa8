"""The lost energy of each source and limited quarter hour, and how it was found."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cem.flexibility.settlement.losses import NO_LOSS
from cem.flexibility.settlement.park import Factor, Park, Source, on_curve
from cem.flexibility.settlement.peak import Peak
from cem.flexibility.settlement.wind_bin import WindBin
from cem.model.series import Floats

METHODS: dict[str, type[Peak | WindBin]] = {"peak": Peak, "wind-bin": WindBin}
NO_DATA = Factor(math.nan, "no_data", "the wind or the theoretical power is unknown")
# Of the rating: more than this above a limit is no error of measurement.
TOLERANCE = 0.02


@dataclass(frozen=True)
class Entry:
    """Values are means over the `minutes` that are settled, and NaN where unknown."""

    start: float
    source: str
    minutes: float
    unsettled_minutes: float
    """Limited, but without the data to settle them."""
    wind_ms: float
    power_w: float
    theoretical_w: float
    limit_w: float
    factor: Factor
    k: float
    """The factor times the loss factor."""
    remarks: tuple[str, ...]

    @property
    def expected_w(self) -> float:
        return self.k * self.theoretical_w if self.minutes else 0

    @property
    def lost_wh(self) -> float:
        return max(0, (self.expected_w - self.limit_w) * self.minutes / 60) if self.minutes else 0


def settle(park: Park, method: str, loss: Factor = NO_LOSS) -> list[Entry]:
    """By time, and within a quarter hour in the order of the sources."""
    by_source = [list(_entries(park, source, method, loss)) for source in park.sources]
    if park.shared_limit:
        return [entry for together in zip(*by_source, strict=True) for entry in _sharing(together)]
    return sorted((entry for entries in by_source for entry in entries), key=lambda entry: entry.start)


def _entries(park: Park, source: Source, method: str, loss: Factor) -> Iterator[Entry]:
    quarters, factors, group = park.quarters, METHODS[method](park, source), park.under_one_limit(source)
    wind_ms, theoretical_w = _with_borrowed_wind(park, source)
    needs_wind = isinstance(factors, WindBin)
    known = source.limited & ~np.isnan(theoretical_w + wind_ms if needs_wind else theoretical_w)
    minutes, unsettled = (
        quarters.seconds(rows, source.share) / 60 for rows in (known, source.limited & ~known)
    )

    def mean(values: Floats) -> Floats:
        return np.where(minutes > 0, quarters.mean(values, known), quarters.mean(values, source.limited))

    means = np.array([mean(v) for v in (wind_ms, source.power_w, theoretical_w, source.limit_w)]).T
    borrowed = np.isnan(source.wind_ms if needs_wind else source.theoretical_w)
    most_w = source.share * source.limit_w + (1 - source.share) * source.rated_w
    over_w = mean(np.sum([s.power_w for s in group], axis=0) - most_w)
    remarks = {
        "wind_borrowed": quarters.seconds(known & borrowed) > 0,
        "disturbed": quarters.seconds(source.limited & source.disturbed) > 0,
        "limit_exceeded": over_w > TOLERANCE * sum(s.rated_w for s in group),
        **{remark: quarters.seconds(known & marked) > 0 for remark, marked in source.remarks.items()},
    }
    for quarter in np.flatnonzero(minutes + unsettled).tolist():
        ms, power_w, theory_w, limit_w = means[quarter].tolist()
        factor = factors.factor(quarter, ms) if minutes[quarter] else NO_DATA
        k = factor.value * loss.value
        found = [remark for remark, marked in remarks.items() if marked[quarter]]
        found += ["above_rating"] * (k * theory_w > (1 + TOLERANCE) * source.rated_w)
        spans = float(minutes[quarter]), float(unsettled[quarter])
        start = float(quarters.starts[quarter])
        yield Entry(start, source.name, *spans, ms, power_w, theory_w, limit_w, factor, k, tuple(found))


def _with_borrowed_wind(park: Park, source: Source) -> tuple[Floats, Floats]:
    """Wind and theoretical power. A gap takes the mast's wind, or else the park's mean. No factor does."""
    wind_ms, theoretical_w = source.wind_ms.copy(), source.theoretical_w.copy()
    gaps = np.flatnonzero(source.limited & np.isnan(wind_ms))
    others_ms = np.array([other.wind_ms[gaps] for other in park.sources])
    count = np.sum(~np.isnan(others_ms), axis=0)
    wind_ms[gaps] = np.nansum(others_ms, axis=0) / np.where(count, count, np.nan)
    if park.mast_ms is not None:
        wind_ms[gaps] = np.where(np.isnan(park.mast_ms[gaps]), wind_ms[gaps], park.mast_ms[gaps])
    if source.curve:
        theoretical_w[gaps] = on_curve(source.curve, wind_ms[gaps])
    return wind_ms, theoretical_w


def _sharing(entries: Sequence[Entry]) -> list[Entry]:
    """Each bears a part of the park's limit by what it would have given, so the sum is the park's loss."""
    total_w = sum(entry.expected_w for entry in entries)
    shares = [entry.expected_w / total_w if total_w > 0 else 1 / len(entries) for entry in entries]
    return [replace(e, limit_w=e.limit_w * share) for e, share in zip(entries, shares, strict=True)]
