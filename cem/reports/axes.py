"""Round values and times at which to label a chart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from cem.model.daytime import DAY_S
from cem.reports.words import number

MOST_LABELS = 12
MOST_ON_A_PHONE = 6
MINUTES = (5, 15, 30, 60, 120, 180, 360, 720)


class Tick(NamedTuple):
    place: float
    """From 0 to 1 along the axis."""
    label: str
    spare: bool = False
    """A narrow screen has no room for it."""


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    step: float

    def place(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def ticks(self) -> list[Tick]:
        digits = max(0, -math.floor(math.log10(self.step) + 1e-9))
        values = (self.low + i * self.step for i in range(round((self.high - self.low) / self.step) + 1))
        return [Tick(self.place(value), number(value, digits)) for value in values]


def value_scale(low: float, high: float) -> Scale:
    if high - low < 1e-3:
        high = low + 1
    decade = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(decade * m for m in (1, 2, 5, 10) if (high - low) / (decade * m) <= 6)
    return Scale(math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step, step)


def category_ticks(labels: Sequence[str]) -> list[Tick]:
    ticks = [Tick((i + 0.5) / len(labels), label) for i, label in enumerate(labels)]
    return _thinned(ticks)


def time_ticks(start: float, end: float, zone: tzinfo) -> list[Tick]:
    """At round local times. Midnight carries the date."""
    first = datetime.fromtimestamp(start, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    days = (end - start) / DAY_S
    minutes = next((m for m in MINUTES if days * 1440 / m <= MOST_LABELS), 1440)
    # Sums of aware times go by the wall clock, so the ticks stay round when the clocks change.
    moments = [first + timedelta(minutes=minutes * i) for i in range(math.ceil((days + 2) * 1440 / minutes))]
    ticks: dict[float, Tick] = {}
    for moment in moments:
        at, since_midnight = moment.timestamp(), 60 * moment.hour + moment.minute
        skipped_in_spring = datetime.fromtimestamp(at, zone).hour != moment.hour
        if not start <= at < end or skipped_in_spring or (days > 120 and moment.day != 1):
            continue
        if days > 120:
            label = f"{moment:%b %Y}" if days > 400 else f"{moment:%b}"
        else:
            label = f"{moment:%H:%M}" if since_midnight else f"{moment.day} {moment:%b}"
        ticks[at] = Tick((at - start) / (end - start), label, bool(since_midnight // minutes % 2))
    if minutes < 1440 and len(ticks) > MOST_ON_A_PHONE:
        return list(ticks.values())
    return _thinned(list(ticks.values()))


def _thinned(ticks: list[Tick]) -> list[Tick]:
    kept = ticks[:: math.ceil(len(ticks) / MOST_LABELS) or 1]
    return [tick._replace(spare=len(kept) > MOST_ON_A_PHONE and i % 2 == 1) for i, tick in enumerate(kept)]
