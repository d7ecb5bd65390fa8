"""What a PV inverter or a wind source would feed in if nothing curtailed it."""

from dataclasses import dataclass
from typing import Literal

Method = Literal["measured", "reference", "irradiance", "forecast", "wind"]


@dataclass(frozen=True)
class Possible:
    power_w: float
    """A size, so never negative."""
    method: Method
    """`measured` while nothing curtails the source. `forecast` is a guess, and proves nothing."""
    plausible: bool
    """False while what the source is seen to do contradicts the estimate."""
