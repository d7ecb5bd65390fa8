"""What the control step decides."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from cem.model.points import Value

# A device falls back by itself this long after the gateway last renewed one of its own setpoints.
LEASE_S = 120


@dataclass(frozen=True)
class Setpoint:
    """The wanted state of one point. A point without a setpoint is released if the gateway held it."""

    value: Value | None
    """None switches the function off, whoever switched it on."""
    reason: str
    until: float = math.inf
    """When the device should fall back by itself if the gateway has died."""
    firm: bool = False
    """The write budget may not delay it."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """Nor may the budget delay it while the device stands outside these."""
    refresh_s: float = math.inf
    """It is written again this often, to feed a watchdog."""
    tracking: bool = False
    """It may move each second, so the journal keeps only a sample of its writes."""


class Verdict(IntEnum):
    """How far a request can be met. Of several verdicts on one request, the highest counts."""

    FULL = 0
    PARTIAL = 1
    WAITING = 2
    IMPOSSIBLE = 3


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict = Verdict.FULL
    reason: str = ""
    targets: frozenset[tuple[str, str]] = frozenset()
    """The devices and points that must be read back before the verdict is announced."""
    starts_at: float | None = None
    points: Mapping[str, Value | None] = field(default_factory=dict)
    """Output points for the answer."""
    urgent: bool = False
    """The sender must hear of it at once, even if it may not last."""

    def merged(self, other: "Outcome") -> "Outcome":
        verdict = max(self.verdict, other.verdict)
        reasons = dict.fromkeys(o.reason for o in (self, other) if o.verdict is verdict and o.reason)
        starts = [o.starts_at for o in (self, other) if o.starts_at is not None]
        return Outcome(
            verdict,
            "; ".join(reasons),
            self.targets | other.targets,
            max(starts, default=None),
            {**self.points, **other.points},
            self.urgent or other.urgent,
        )
