"""Where a quantity is heading, so that a setpoint can meet it there."""

from dataclasses import dataclass

from cem.control.cycle import Cycle
from cem.control.trail import SETTLE_S


@dataclass(frozen=True)
class _Trend:
    value: float
    read_at: float
    slopes: tuple[float, float] = (0, 0)


def slope(cycle: Cycle, owner: str, value: float, read_at: float) -> float:
    """Per second. Only what two readings in a row agree on counts, so a jump or noise has none."""
    trend = cycle.recall(_Trend, owner)
    if trend is None or cycle.now - read_at > SETTLE_S:
        trend = _Trend(value, read_at)
    elif read_at > trend.read_at:
        trend = _Trend(value, read_at, (trend.slopes[1], (value - trend.value) / (read_at - trend.read_at)))
    before, last = cycle.remember(owner, trend).slopes
    return min(before, last, key=abs) if before * last > 0 else 0
