"""Whether an offer has stayed safe while its delivery drew near.

After Gesino, Rohrig and Heier, "Power reserve provision with wind farms".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

WEIGHTS = {4: 0.25, 3: 0.5, 2: 0.75, 1: 1.0}
"""By the hours before delivery."""
MARGIN = 1.2
STABLE_ABOVE = 2


@dataclass(frozen=True)
class Stability:
    hsf: tuple[int | None, ...]
    """The factor of each hour, from the fourth before delivery. None where there is no forecast."""

    @property
    def osf(self) -> float:
        return sum(weight * (factor or 0) for weight, factor in zip(WEIGHTS.values(), self.hsf, strict=True))

    @property
    def stable(self) -> bool:
        return self.osf > STABLE_ABOVE

    def document(self) -> dict[str, object]:
        return {"hsf": list(self.hsf), "osf": self.osf, "stable": self.stable}


def stability(hours: Mapping[int, Sequence[float]], offer_w: float, *, cautious: bool = False) -> Stability:
    """`hours` has the forecast and its lower bound, by the hours before delivery.

    A `cautious` forecast has a margin of its own, so it may equal the bound.
    """
    # Rounded, since 1.2 * 3 is a little less than 3.6.
    needed_w = round(MARGIN * offer_w, 6)

    def factor(forecast_w: float, lower_w: float) -> int:
        return int((forecast_w >= lower_w if cautious else forecast_w > lower_w) and lower_w > needed_w)

    return Stability(tuple(factor(*hours[hour]) if hour in hours else None for hour in WEIGHTS))
