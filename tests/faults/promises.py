"""What a sender may expect of the devices, from nothing but its requests and their answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from plugfest.sim.battery import Battery
from plugfest.sim.heat_pump import FORCED, INTENSIFIED, NORMAL, HeatPump
from plugfest.sim.inverter import Inverter
from tests.support.bench import curve_points

MODES = {INTENSIFIED: "HP_INTENSIFIED", FORCED: "HP_FORCED"}


@dataclass
class Sent:
    id: str
    value: float | None
    """None releases."""
    lasts_s: float
    at: float
    arrived_by: float = math.inf
    """A broker may hold it for a while."""
    statuses: list[str] = field(default_factory=list)

    @property
    def acknowledged(self):
        return bool(self.statuses) and self.statuses[0] != "rejected"

    def allows(self, now):
        may_hold, may_be_over = now < self.arrived_by + self.lasts_s, now >= self.at + self.lasts_s
        return {self.value} if may_hold and not may_be_over else {self.value if may_hold else None, None}


@dataclass
class Function:
    name: str
    via: str
    values: range
    points: Callable
    shown: Callable
    """The value that a device follows, or None."""
    timed: str
    untimed: str
    sent: list[Sent] = field(default_factory=lambda: [Sent("", None, math.inf, 0, 0, ["applied"])])

    def since(self, settled):
        """The last request that is `settled`, and those after it, any of which may have got through."""
        standing = [sent for sent in self.sent if "rejected" not in sent.statuses]
        return standing[max(place for place, sent in enumerate(standing) if settled(sent)) :]

    def allowed(self, now):
        return {value for sent in self.since(lambda sent: sent.acknowledged) for value in sent.allows(now)}

    def may_hold_unattended(self, now):
        written = self.since(lambda sent: "applied" in sent.statuses)
        return any(sent.allows(now) != {None} for sent in written)


def devices():
    """Two of each kind. The timers of the second never fire, so only the gateway can release it."""
    found = {
        "roof": Inverter(10000, "700"),
        "garage": Inverter(10000),
        "battery": Battery(10000, 5000),
        "cellar": Battery(10000, 5000, family="700"),
        "heating": HeatPump(),
        "annex": HeatPump(),
    }
    for name in ("garage", "cellar", "annex"):
        found[name].habits.never_reverts = True
    return found


def functions():
    return [
        Function(
            "power_limit",
            "mqtt",
            range(10, 90),
            lambda pct: {"WMaxLimPct": pct},
            lambda inverter: inverter.limit_pct,
            "roof",
            "garage",
        ),
        Function(
            "volt_var",
            "http",
            range(20, 100),
            lambda pct: curve_points([[93, pct], [97, 0], [103, 0], [107, -100]]),
            lambda inverter: inverter.curve() and inverter.curve()[1][0][1],
            "roof",
            "garage",
        ),
        Function(
            "storage",
            "http",
            range(-7900, 8000, 200),
            lambda power_w: {"PowerW": power_w},
            lambda battery: round(2 * battery.power_w, -2) if battery.forced else None,
            "battery",
            "cellar",
        ),
        Function(
            "sg_ready",
            "mqtt",
            range(INTENSIFIED, FORCED + 1),
            lambda mode: {"SGReadyOpModeCmd": MODES[mode]},
            lambda pump: None if pump.mode == NORMAL else pump.mode,
            "heating",
            "annex",
        ),
    ]
