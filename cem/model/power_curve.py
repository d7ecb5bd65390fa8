"""A wind turbine's power by wind speed."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite
from typing import Self

STORM_MS = 20


@dataclass(frozen=True)
class PowerCurve:
    wind_ms: tuple[float, ...]
    power_w: tuple[float, ...]

    @classmethod
    def of(cls, pairs: Iterable[tuple[float, float]]) -> Self:
        """From pairs of wind speed and power, in any order. Raises ValueError with the cause."""
        ordered = sorted(set(pairs))
        if len(ordered) < 2:
            raise ValueError("a power curve needs at least two pairs of wind speed and power")
        if not all(isfinite(number) and number >= 0 for pair in ordered for number in pair):
            raise ValueError("a power curve's wind speeds and powers must be numbers from 0 up")
        for (wind_ms, _), (next_ms, _) in pairwise(ordered):
            if wind_ms == next_ms:
                raise ValueError(f"the power curve has two powers for {wind_ms:g} m/s")
        return cls(tuple(wind_ms for wind_ms, _ in ordered), tuple(power_w for _, power_w in ordered))

    @property
    def rated_w(self) -> float:
        return max(self.power_w)

    def at(self, wind_ms: float) -> float:
        """Linear between the pairs, and 0 below the first.

        A curve that reaches into a storm ends where the turbine cuts out. A shorter one keeps its last power.
        """
        last_ms = self.wind_ms[-1]
        if wind_ms < self.wind_ms[0] or wind_ms > last_ms >= STORM_MS:
            return 0
        if wind_ms >= last_ms:
            return self.power_w[-1]
        above = bisect_right(self.wind_ms, wind_ms)
        (ms0, ms1), (w0, w1) = self.wind_ms[above - 1 : above + 1], self.power_w[above - 1 : above + 1]
        return w0 + (w1 - w0) * (wind_ms - ms0) / (ms1 - ms0)
