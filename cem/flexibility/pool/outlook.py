"""The products of a running pool, from its members' indicators."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from cem.flexibility.pool.products import blocks
from cem.flexibility.pool.reliability import QUICK, Group, firm_power_w, share_below
from cem.flexibility.pool.reports import LARGEST_W, Offers
from cem.model.commitment import DIRECTIONS, DURATIONS_MIN
from cem.model.daytime import QUARTER_S
from cem.model.series import Floats

STEPS = 96
# A gateway publishes its indicator at least each minute.
STALE_S = 600
# Only these follow a call of `reserve`.
ROLES = ("pv", "battery")


@dataclass(frozen=True)
class Bid:
    """One member's indicator."""

    start: float
    issued_at: float
    offers_w: Floats
    """By direction, duration and first step."""
    probability: float

    @classmethod
    def of(cls, offers: Offers) -> Self | None:
        if not offers.time:
            return None
        try:
            start = datetime.fromisoformat(offers.time[0])
        except ValueError:
            start = None
        if start is None or start.tzinfo is None or start.timestamp() % QUARTER_S:
            raise ValueError("its first time is no quarter hour")
        others_w = sum(
            np.array(device.rows()) for device in offers.devices.values() if device.role not in ROLES
        )
        offers_w = np.floor(np.maximum(0, np.array(offers.rows()) - others_w))
        return cls(start.timestamp(), offers.issued_at.timestamp(), offers_w, offers.probability)

    def from_on(self, start: float) -> Floats:
        """0 where it says nothing."""
        steps = round((start - self.start) / QUARTER_S) + np.arange(STEPS)
        known = (steps >= 0) & (steps < self.offers_w.shape[2])
        return np.asarray(self.offers_w[:, :, np.where(known, steps, 0)] * known)


@dataclass(frozen=True)
class Bidder:
    bid: Bid
    cap_w: float
    outage: float
    weather: str | None


@dataclass(frozen=True)
class Product:
    direction: str
    duration_min: int
    start: float
    end: float
    forecast_w: int
    """The sum of the members' offers."""
    power_w: int
    """At the pool's reliability."""


@dataclass(frozen=True)
class _Weather:
    offers_w: Floats
    """By member, direction, duration and first step."""
    doubt: Floats
    outage: Floats
    correlation: float

    def sizes_w(self, side: int, place: int, block: range) -> Floats:
        """A block that the clocks make longer than any offer gets the same energy over more time."""
        steps = DURATIONS_MIN[place] // 15
        starts = slice(block.start, max(block.start, block.stop - steps) + 1)
        return np.asarray(self.offers_w[:, side, place, starts].min(axis=1) * min(1, steps / len(block)))

    def group(self, sizes_w: Floats) -> Group:
        """An offer is one quantile. As with forecasts, the power falls to 0 below it in a straight line."""
        offering = sizes_w > 0
        doubts, kind = np.unique(self.doubt[offering], return_inverse=True)

        def power_w(scores: Floats) -> Floats:
            shares = np.minimum(1, (share_below(scores) + 1e-12) / np.maximum(doubts, 1e-12)[:, None])
            return np.asarray(sizes_w[offering, None] * shares[kind])

        return Group(power_w, self.outage[offering], self.correlation)


def products(
    bidders: Sequence[Bidder],
    correlations: Mapping[str | None, float],
    reliability: float,
    start: float,
    timezone: str,
) -> Iterator[Product]:
    """Those of the 24 hours from the quarter hour `start`."""
    weathers = [
        _Weather(
            np.array([np.minimum(b.bid.from_on(start), b.cap_w) for b in under]),
            np.array([1 - b.bid.probability for b in under]),
            np.array([b.outage for b in under]),
            correlation,
        )
        for name, correlation in correlations.items()
        if (under := [b for b in bidders if b.weather == name and b.bid.probability])
    ]
    known: dict[bytes, int] = {}
    for place, minutes in enumerate(DURATIONS_MIN):
        for block in blocks(start, STEPS, minutes, timezone):
            for side, direction in enumerate(DIRECTIONS):
                sizes = [weather.sizes_w(side, place, block) for weather in weathers]
                if (key := b"".join(part.tobytes() for part in sizes)) not in known:
                    groups = list(map(_Weather.group, weathers, sizes))
                    known[key] = int(min(LARGEST_W, firm_power_w(groups, reliability, QUICK) + 1e-6))
                period = (start + QUARTER_S * block.start, start + QUARTER_S * block.stop)
                yield Product(direction, minutes, *period, round(sum(map(np.sum, sizes))), known[key])
