"""Whether an offer has stayed safe while its delivery drew near.

After Gesino, Rohrig and Heier, "Power reserve provision with wind farms".
"""

from collections.abc import Mapping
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


def stability(hours: Mapping[int, tuple[float, float]], offer_w: float) -> Stability:
    """`hours` has the forecast and its lower bound, by the hours before delivery."""
    # Rounded, since 1.2 * 3 is a little less than 3.6.
    needed_w = round(MARGIN * offer_w, 6)
    return Stability(
        tuple(int(hours[h][0] > hours[h][1] > needed_w) if h in hours else None for h in WEIGHTS)
    )
