"""One inverter's possible feed-in from reference inverters or from irradiance sensors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cem.flexibility.possible.fit import Fit

Position = tuple[float, float]

STANDARD_W_M2, STANDARD_C, LOSS_PER_K = 1000, 25, 0.004
# With positions, those further away would weigh little. In any case, each costs time and memory.
MOST_SIGNALS = 8
# Of the peak. Below the first, a source counts as not running, and below the second, it teaches nothing.
RUNNING, TELLING = 0.002, 0.02
# Of its cap, from where an inverter may be clipping.
CLIPPING = 0.98


class Signal(NamedTuple):
    share: float
    """Of the peak."""
    heat: float = 1
    """What the modules' temperature leaves of their power."""
    clipped: bool = False


def from_reference(output_w: float, peak_w: float, cap_w: float) -> Signal:
    return Signal(max(0, output_w) / peak_w, clipped=output_w >= CLIPPING * cap_w)


def from_sensor(irradiance_w_m2: float, module_c: float | None) -> Signal:
    """Without a temperature, the fit takes up what usually comes with this irradiance."""
    heat = 1 if module_c is None else 1 - LOSS_PER_K * (module_c - STANDARD_C)
    return Signal(max(0, irradiance_w_m2) / STANDARD_W_M2, heat)


def weights(own: Position | None, others: Mapping[str, Position | None]) -> dict[str, float]:
    """By the inverse square of the distance. If a position is missing, all weigh the same."""
    placed = {name: position for name, position in others.items() if position}
    if own is None or len(placed) < len(others):
        return dict.fromkeys(list(others)[:MOST_SIGNALS], 1)
    distances = sorted((max(1, math.dist(own, position)), name) for name, position in placed.items())
    return {name: distance**-2 for distance, name in distances[:MOST_SIGNALS]}


@dataclass
class Estimator:
    weights: Mapping[str, float]
    fits: dict[str, Fit] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.fits = {name: self.fits.get(name) or Fit() for name in self.weights}

    def power_w(self, signals: Mapping[str, Signal], peak_w: float, cap_w: float) -> float | None:
        """None without any of its signals. One that alone shows nothing has failed, and is left out."""
        total = weight = 0.0
        seen = False
        for name, own in self.weights.items():
            if signal := signals.get(name):
                seen = True
                if signal.share > RUNNING:
                    total += own * self.fits[name].output(signal.share) * signal.heat
                    weight += own
        return min(cap_w, peak_w * total / weight) if weight else 0 if seen else None

    def learn(
        self, day: int, signals: Mapping[str, Signal], output_w: float, peak_w: float, cap_w: float
    ) -> None:
        """From an output that nothing curtailed."""
        if RUNNING * peak_w < output_w < CLIPPING * cap_w:
            for name, fit in self.fits.items():
                if (signal := signals.get(name)) and signal.share >= TELLING and not signal.clipped:
                    fit.add(day, signal.share, output_w / peak_w / signal.heat)

    def renew(self) -> None:
        for fit in self.fits.values():
            fit.renew()
