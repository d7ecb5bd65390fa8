"""Flexibility that has been sold, and the owner's terms for selling it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from cem.model.daytime import QUARTER_S
from cem.model.quantities import CostPerKwh, PerKwh
from cem.model.schema import SPELT, Count, Schema

DURATIONS_MIN = (15, 60, 240)
INCREASE, DECREASE = 1, -1
DIRECTIONS = {"increase": INCREASE, "decrease": DECREASE}
# A quarter hour is delivered if its mean is this close, as a share of the deviation or in watts.
TOLERANCE, LEAST_TOLERANCE_W = 0.025, 25


class Terms(Schema):
    ahead: bool = True
    """False offers only the present, and takes no `flex_request` or `schedule`."""
    probability: Annotated[float, Field(ge=0.5, le=0.96), SPELT] = 0.95
    """With which an offer can be delivered in spite of forecast errors."""
    min_price_per_kwh: PerKwh = 0
    margin_per_kwh: CostPerKwh = 0
    """Asked on top of what a call costs the site."""
    max_calls_per_day: Count | None = None
    max_call_min: Annotated[int, Field(ge=15, le=1440, multiple_of=15), SPELT] = 1440


@dataclass(frozen=True)
class Commitment:
    """The grid power of some quarter hours in a row."""

    start: float
    """In seconds since 1970."""
    baseline_w: tuple[float, ...]
    target_w: tuple[float, ...]
    direction: int = 0
    """In which more than was asked still counts as delivered. A schedule has none."""
    pinned_w: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The baseline of the devices that are not flexible."""

    @property
    def end(self) -> float:
        return self.start + QUARTER_S * len(self.target_w)

    def quarter_at(self, now: float) -> int | None:
        return int((now - self.start) // QUARTER_S) if self.start <= now < self.end else None

    def tolerance_w(self, quarter: int) -> float:
        return max(LEAST_TOLERANCE_W, TOLERANCE * abs(self.target_w[quarter] - self.baseline_w[quarter]))

    def is_met_by(self, quarter: int, grid_w: float) -> bool:
        beyond_w = grid_w - self.target_w[quarter]
        short_w = -self.direction * beyond_w if self.direction else abs(beyond_w)
        return short_w <= self.tolerance_w(quarter)
