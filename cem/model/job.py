"""Work that must be done once a day, within a window."""

import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from cem.model.daytime import DAY_MIN
from cem.model.quantities import Cost, Power
from cem.model.schema import SPELT, Schema

PROFILE_STEP_S = 900
# So little of a job that has begun is simply finished, and takes no step of a plan.
LEFTOVER_S = 60
Hours = Annotated[float, Field(ge=0.001, le=24), SPELT]


class JobMode(Schema):
    """One way to do a job, always in one block."""

    power_w: Power | None = None
    run_h: Hours | None = None
    profile_w: Annotated[tuple[Power, ...], Field(max_length=96)] = ()
    """The power of each quarter hour, instead of `power_w` and `run_h`."""
    cost: Cost = 0
    """What choosing it costs beside its energy."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = (self.power_w is not None, self.run_h is not None)
        if given != (not self.profile_w,) * 2:
            raise ValueError("give power_w and run_h, or profile_w")
        return self

    @property
    def run_s(self) -> float:
        return 3600 * (self.run_h or 0) or PROFILE_STEP_S * len(self.profile_w)

    def power_at(self, seconds: float) -> float:
        if self.profile_w:
            return self.profile_w[min(int(seconds // PROFILE_STEP_S), len(self.profile_w) - 1)]
        return self.power_w or 0

    def powers_w(self, step_s: int, done_s: float = 0) -> list[float]:
        """What is left of it, as the mean of each step. It takes whole steps."""
        left_s = self.run_s - done_s - (LEFTOVER_S if done_s else 1e-3)
        count, part_s = max(1, math.ceil(left_s / step_s)), min(step_s, 300)
        parts = range(step_s // part_s)
        starts = (done_s + step * step_s for step in range(count))
        return [
            sum(self.power_at(start + (part + 0.5) * part_s) for part in parts) / len(parts)
            for start in starts
        ]


@dataclass(frozen=True)
class Window:
    """One day's occurrence, in seconds since 1970."""

    start: float
    end: float


def windows(span: tuple[int, int], timezone: str, start: float, end: float) -> list[Window]:
    """The occurrences of a daily span of local time that touch a period. One may pass midnight."""
    zone, length_min = ZoneInfo(timezone), (span[1] - span[0]) % DAY_MIN or DAY_MIN
    day = datetime.fromtimestamp(start, zone).date() - timedelta(days=2)
    found: list[Window] = []
    while True:
        begins = datetime.combine(day, time(), zone) + timedelta(minutes=span[0])
        window = Window(begins.timestamp(), (begins + timedelta(minutes=length_min)).timestamp())
        if window.start >= end:
            return found
        if window.end > start:
            found.append(window)
        day += timedelta(days=1)
