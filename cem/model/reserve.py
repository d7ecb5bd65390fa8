"""Balancing reserve: what a site is asked for, and what it has room for."""

from dataclasses import dataclass

from cem.model.request import Request

FUNCTION = "reserve"
# A request that names no `RvrtTms` ends after this long, so that a dead pool holds no site for good.
DEFAULT_REVERT_S = 900


@dataclass(frozen=True)
class Order:
    hold_increase_w: float = 0
    hold_decrease_w: float = 0
    call_w: float = 0

    @classmethod
    def of(cls, request: Request | None) -> "Order":
        points = ("HoldIncreaseW", "HoldDecreaseW", "CallW")
        return cls(*(request.number(point) or 0 for point in points)) if request else cls()


@dataclass(frozen=True)
class Headroom:
    """The sizes of the state document, under its names."""

    increase_w: float = 0
    decrease_w: float = 0
    max_increase_w: float = 0
    max_decrease_w: float = 0
    span_w: float = 0


@dataclass(frozen=True)
class Reserve:
    """Of one control step."""

    request: Request | None = None
    baseline_w: float | None = None
    target_w: float | None = None
    """The baseline, and as much of the call as there is room for."""
    headroom: Headroom = Headroom()
    rated_w: float = 0
    plausible: bool = True
    limited: bool = False
    increase_per_kwh: float = 0
    decrease_per_kwh: float = 0

    @property
    def order(self) -> Order:
        return Order.of(self.request)
