"""What is known of a device at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cem.model.curve_shapes import Form
from cem.model.points import Value, as_number


@dataclass(frozen=True)
class CurveSupport:
    """What a device's own curve can express."""

    max_pairs: int
    pt1: bool
    ramps: bool
    form: Form = Form.PAIRS
    release_ramp: bool = False
    """Whether it has a setting for `RmpRsUp`."""


@dataclass(frozen=True)
class Reading:
    """One poll. Keys are `profile.point`, and None is unknown."""

    values: Mapping[str, Value | None] = field(default_factory=dict)
    writable: frozenset[str] = frozenset()
    released: frozenset[str] = frozenset()
    """Writable points that nobody is controlling."""
    implausible: frozenset[str] = frozenset()
    """Points whose value may be shown, but not acted on."""
    foreign: frozenset[str] = frozenset()
    """Writable points that are in force in a way that the gateway cannot express."""
    curves: Mapping[str, CurveSupport] = field(default_factory=dict)
    untimed: frozenset[str] = frozenset()
    """Writable points whose protocol has a revert timer that this device does not implement."""

    def number(self, point: str) -> float | None:
        return None if point in self.implausible else as_number(self.values.get(point))


@dataclass(frozen=True)
class DeviceState:
    """A device in the snapshot. While it is offline, its reading holds only ratings and abilities."""

    reading: Reading = field(default_factory=Reading)
    online: bool = False
    read_at: float = 0
    failing: frozenset[str] = frozenset()
    """Points whose last write did not take."""
    spent: bool = False
    """Whether its write budget is too low for it to follow a moving setpoint now."""


Snapshot = Mapping[str, DeviceState]
