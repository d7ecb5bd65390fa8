"""Products: blocks of the local day, and the least that a pool can give across each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cem.flexibility.pool.reliability import QUICK, THOROUGH, Group, firm_power_w, share_below
from cem.model.daytime import QUARTER_S
from cem.model.series import Floats
from cem.planning.tariffs import local_calendar


@dataclass(frozen=True)
class Supply:
    """What a file says of one member."""

    shares: tuple[float, ...]
    """The probabilities of its quantiles, rising."""
    quantiles_w: Floats
    """A row for each quarter hour, or one row for all."""
    outage: float = 0

    def power_w(self, quarter: int, shares: Floats) -> Floats:
        """Nothing is known below the lowest quantile, so the power falls to 0 there, in a straight line."""
        row = self.quantiles_w[min(quarter, len(self.quantiles_w) - 1)]
        known = (self.shares, row) if self.shares[0] == 0 else ((0, *self.shares), np.r_[0, row])
        return np.asarray(np.interp(shares, *known))


@dataclass(frozen=True)
class Weather:
    members: Sequence[Supply]
    correlation: float

    def group(self, quarter: int) -> Group:
        def power_w(scores: Floats) -> Floats:
            shares = share_below(scores)
            return np.array([member.power_w(quarter, shares) for member in self.members])

        return Group(power_w, np.array([member.outage for member in self.members]), self.correlation)


def quarter_offer_w(weathers: Sequence[Weather], quarter: int, quarters: int, reliability: float) -> float:
    """The more quarter hours there are, the less work goes into each."""
    work = max(QUICK, min(THOROUGH, 4 * THOROUGH // quarters))
    return firm_power_w([weather.group(quarter) for weather in weathers], reliability, work)


def blocks(start: float, quarters: int, minutes: int, timezone: str) -> list[range]:
    """The quarter hours of each product that lies whole in the period.

    A block of 4 hours begins at 00:00, 04:00 and so on, so it has 3 or 5 where the clocks change.
    """
    minute = local_calendar(start + QUARTER_S * np.arange(-1, quarters + 1.0), timezone).minute
    begins = minute[1:] % minutes == 0
    if minutes > 60:
        begins = minute[1:] // minutes != minute[:-1] // minutes
    edges = np.flatnonzero(begins).tolist()
    return list(map(range, edges, edges[1:]))
