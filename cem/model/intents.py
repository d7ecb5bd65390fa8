"""What the plan wants of the present step. But for commitments, it ranks below every request."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cem.model.points import Mode
from cem.model.possible import Possible


class Levels(NamedTuple):
    """Ascending shares of a battery's usable energy. Between `keep` and `fill` it follows the meter."""

    buy: float
    """Below this, it charges from the grid."""
    keep: float
    """Below this, it does not serve the house."""
    fill: float
    """Above this, it takes only the surplus that would be curtailed."""
    sell: float
    """Above this, it discharges into the grid."""


class Draw(NamedTuple):
    power_w: float
    surplus: bool = False
    """Whether PV surplus may add to it."""
    only_w: float | None = None
    """For a job, the one power at which it can run now."""
    due: bool = False
    """Whether a car needs it to make its departure."""


@dataclass(frozen=True)
class Intents:
    left_s: float = 0
    """Of the present step."""
    levels: Levels | None = None
    battery_w: Mapping[str, float] = field(default_factory=dict)
    """Instead of levels, for a plan that knows the future."""
    least_grid_w: float = -math.inf
    most_grid_w: float = math.inf
    """What batteries keep the grid within, to avoid charges."""
    export: bool = True
    generate: bool = True
    buy_per_kwh: float = 0
    sell_per_kwh: float = 0
    modes: Mapping[str, Mode] = field(default_factory=dict)
    draws: Mapping[str, Draw] = field(default_factory=dict)
    outputs_w: Mapping[str, float] = field(default_factory=dict)

    grid_w: float | None = None
    """What a commitment promises now. It and what follows outrank voluntary requests."""
    corridor: tuple[float, float] | None = None
    """While commitments are open: the shares of usable energy between which they need the batteries."""
    own_corridors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The same for each of several batteries."""
    committed_modes: Mapping[str, Mode] = field(default_factory=dict)

    possible: Mapping[str, Possible] = field(default_factory=dict)
    """Of each PV inverter and wind source where it is known, also on a site that does not plan."""


NO_INTENTS = Intents()
