"""Whether a request was carried out: its limits against the meters, and otherwise the read-back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from cem.control.cycle import Cycle
from cem.control.devices import Engine, Inverter
from cem.control.power_limit import GRACE_S, tolerated_w
from cem.model.request import Request, Status

Finding = Literal["kept", "exceeded", "confirmed", "incomplete", "unknown"]

# The share of the time that may be off the mark, since a loop can only follow a load that has switched.
SLACK = 0.05


class Check(NamedTuple):
    kind: str
    limit_w: float | None
    measured_w: float | None
    excess_w: float | None
    """Over the limit, or 0 within its tolerance."""


def checks(cycle: Cycle, request: Request) -> Iterator[Check]:
    grid_w = cycle.meter.power_w if cycle.meter else None
    for limit in cycle.limits:
        if limit.cause.request and limit.cause.request.key == request.key:
            if limit.kind == "generation":
                limit_w, measured_w = _generation(cycle, limit.value)
            else:
                limit_w = limit.value
                measured_w = None if grid_w is None else max(0, grid_w if limit.kind == "import" else -grid_w)
            excess_w = None
            if limit_w is not None and measured_w is not None:
                excess_w = measured_w - limit_w if measured_w > tolerated_w(cycle, limit_w) else 0
            yield Check(limit.kind, limit_w, measured_w, excess_w)


def _generation(cycle: Cycle, pct: float) -> tuple[float | None, float | None]:
    """The limit and the output of all sources that it covers. One that is silent leaves the output open."""
    every: list[Inverter | Engine] = [*cycle.inverters, *cycle.generators]
    sources = [source for source in every if source.asset.flexible]
    ratings, powers = [source.rating_w for source in sources], [source.power_w for source in sources]
    return (
        sum(ratings) * pct / 100 if all(ratings) else None,
        None if None in powers else sum(max(0, -(power_w or 0)) for power_w in powers),
    )


@dataclass
class Tally:
    """Seconds of a request's life, by what was seen in them."""

    measured_s: float = 0
    unmeasured_s: float = 0
    exceeded_s: float = 0
    longest_exceeded_s: float = 0
    excess_wh: float = 0
    applied_s: float = 0
    lacking_s: float = 0
    """Answered `partial` or `failed`."""
    streak_s: float = 0
    limits: bool = False
    """Whether it has imposed any."""

    def add(self, seconds: float, found: list[Check], status: str) -> bool:
        """True if a limit is exceeded."""
        self.limits |= bool(found)
        excess_w = max((check.excess_w or 0 for check in found), default=0)
        if not excess_w and any(check.excess_w is None for check in found):
            self.unmeasured_s += seconds
        elif found:
            self.measured_s += seconds
        self.streak_s = self.streak_s + seconds if excess_w else 0
        self.longest_exceeded_s = max(self.longest_exceeded_s, self.streak_s)
        self.exceeded_s += seconds * bool(excess_w)
        self.excess_wh += excess_w * seconds / 3600
        self.applied_s += seconds * (status == Status.APPLIED)
        self.lacking_s += seconds * (status in (Status.PARTIAL, Status.FAILED))
        return bool(excess_w)

    def skip(self, seconds: float) -> None:
        """The gateway was down, stalled or without a control step."""
        self.unmeasured_s += seconds
        self.streak_s = 0

    def finding(self) -> Finding:
        if self.longest_exceeded_s > GRACE_S or self.exceeded_s > GRACE_S + SLACK * self.measured_s:
            return "exceeded"
        seen_s = self.measured_s if self.limits else self.applied_s + self.lacking_s
        complete = self.unmeasured_s <= SLACK * (seen_s + self.unmeasured_s)
        if self.lacking_s > SLACK * (self.applied_s + self.lacking_s):
            return "incomplete"
        if self.limits:
            return "kept" if complete and self.measured_s > self.exceeded_s else "unknown"
        return "confirmed" if complete and self.applied_s else "unknown"
