"""What a PV inverter or a wind source would feed in if nothing curtailed it."""

from dataclasses import dataclass
from typing import Literal

Method = Literal["measured", "reference", "irradiance", "forecast", "wind"]


@dataclass(frozen=True)
class Edges:
    """The bias test: the estimate less the output where curtailments begin and end, in % of the rating."""

    count: int
    bias_pct: float
    margin_pct: float | None = None
    """Of 95 % confidence. With too few edges there is none, and no verdict."""
    biased: bool | None = None


@dataclass(frozen=True)
class Possible:
    power_w: float
    """A size, so never negative."""
    method: Method
    """`measured` while nothing curtails the source. `forecast` is a guess, and proves nothing."""
    plausible: bool
    """False while what the source is seen to do contradicts the estimate."""
    edges: Edges | None = None
    estimated: bool = False
    """Whether there is an estimate to go on with, should the source be curtailed."""

    @property
    def provable(self) -> bool:
        """Whether a curtailment could be measured against it."""
        return self.estimated and self.plausible

    @property
    def sound(self) -> bool:
        """Whether it is good enough to offer and to learn from."""
        return self.method == "measured" or (self.plausible and self.method != "forecast")
